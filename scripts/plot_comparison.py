"""Draw the error of each estimator by state, a panel for each model."""

from pdmp.plots.accuracy import plot_comparison
from pdmp.plots.style import save_figure
from pdmp.study.gathering import gather_cells
from pdmp.study.job import logged

with logged(snakemake.log):
    save_figure(plot_comparison(gather_cells(snakemake.input.accuracy)), snakemake.output.figure)
