"""Write a table that only some data sets have."""

from pdmp.report.tables import write_csv
from pdmp.study.observed import combined_table, load_fits
from pdmp.study.ranking import read_ranking
from pdmp.study.task import running

with running(snakemake) as task:
    if task.job.table == "ranking":
        table = read_ranking(*task.input["ranking"])
    else:
        table = combined_table(load_fits(task), task.job.table)
    write_csv(table, task.output["table"])
