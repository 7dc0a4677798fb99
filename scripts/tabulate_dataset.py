"""Write tables of a data set, each for all its estimators."""

from pdmp.report.tables import write_csv
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import combined_table, load_fits

with running(snakemake) as task:
    fits = load_fits(task)
    for name, path in task.output.items():
        write_csv(combined_table(fits, name), path)
