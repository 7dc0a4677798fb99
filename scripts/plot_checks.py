"""Draw the checks of the paper's propositions for one model and projection."""

from pdmp.plots.propositions import plot_checks
from pdmp.plots.style import save_figure
from pdmp.study.gathering import gather_cells
from pdmp.study.job import logged

with logged(snakemake.log):
    tables = {kind: gather_cells(paths) for kind, paths in snakemake.input.items()}
    save_figure(plot_checks(**tables, level=snakemake.params.level), snakemake.output.figure)
