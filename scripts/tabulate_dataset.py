"""Write one table of a data set, for all its estimators."""

from pdmp.output.tables import write_csv
from pdmp.study.job import logged
from pdmp.study.observed import combined_table, load_fits

with logged(snakemake.log):
    fits = load_fits(snakemake.input.stages)
    write_csv(combined_table(fits, snakemake.wildcards.table), snakemake.output.table)
