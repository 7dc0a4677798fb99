"""Write one table of a data set, for all its estimators."""

from pdmp.report.tables import write_csv
from pdmp.study.observed import combined_table, load_fits

write_csv(combined_table(load_fits(task), task.job.table), task.output["table"])
