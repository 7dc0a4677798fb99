"""Write one table of a data set, for all its estimators."""

from pdmp.report.tables import write_csv
from pdmp.study.observed import combined_table, load_fits
from pdmp.study.ranking import read_ranking

if task.job.table == "ranking":
    table = read_ranking(*task.input["ranking"])
else:
    table = combined_table(load_fits(task), task.job.table)
write_csv(table, task.output["table"])
