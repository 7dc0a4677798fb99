"""Write a table that only some data sets have."""

from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import combined_table, load_fits
from pdmp.study.summaries.ranking import read_ranking

with running(snakemake) as task:
    if task.job.table == "ranking":
        table = read_ranking(*task.input["ranking"])
    else:
        table = combined_table(load_fits(task), task.job.table)
    write_csv(table, task.output["table"])
