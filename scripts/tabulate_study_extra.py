"""Write a table that only some studies have."""

from pdmp.report.tables import write_csv
from pdmp.study.gathering import gather_cells
from pdmp.study.precision import precision_table
from pdmp.study.ranking import gather_rankings
from pdmp.study.task import running

with running(snakemake) as task:
    if task.job.table == "ranking":
        table = gather_rankings(task.input["rankings"])
    else:
        table = gather_cells(task.input["summaries"])
    if task.job.table == "precision":
        table = precision_table(table, task.settings["precision"])
    write_csv(table, task.output["table"])
