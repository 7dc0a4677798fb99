"""Write a table that only some studies have."""

from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells
from pdmp.study.summaries.precision import precision_table
from pdmp.study.summaries.ranking import gather_rankings

with running(snakemake) as task:
    if task.job.table == "ranking":
        table = gather_rankings(task.input["rankings"])
    else:
        table = gather_cells(task.input["summaries"])
    if task.job.table == "precision":
        table = precision_table(table, task.settings["precision"])
    write_csv(table, task.output["table"])
