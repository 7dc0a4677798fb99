"""Write a table that only some studies have."""

from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells
from pdmp.study.summaries.precision import precision_table
from pdmp.study.summaries.ranking import gather_rankings
from pdmp.study.summaries.recordings import needed_recordings, recording_table

with running(snakemake) as task:
    precision = task.settings.get("precision")
    if task.job.table == "ranking":
        table = gather_rankings(task.input["rankings"])
    elif task.input["recorded"]:
        table = recording_table(task.input["summaries"], task.input["recorded"], precision)
        if task.job.table == "precision":
            table = needed_recordings(table, precision)
    elif task.job.table == "precision":
        table = precision_table(gather_cells(task.input["summaries"]), precision)
    else:
        table = gather_cells(task.input["summaries"])
    write_csv(table, task.output["table"])
