"""Gather one kind of summary of all cells into a table of the study."""

from pdmp.output.tables import write_csv
from pdmp.study.gathering import gather_cells, with_gain
from pdmp.study.job import logged

with logged(snakemake.log):
    table = gather_cells(snakemake.input.cells)
    if snakemake.wildcards.table == "overall":
        table = with_gain(table)
    write_csv(table, snakemake.output.table)
