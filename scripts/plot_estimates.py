"""Draw boxplots of one estimator over the true rate, a panel for each sample size."""

from pdmp.models.declared import build_model
from pdmp.plots.accuracy import plot_estimates
from pdmp.plots.style import save_figure
from pdmp.study.gathering import gather_cells
from pdmp.study.job import logged

with logged(snakemake.log):
    model = build_model(snakemake.params.model)
    save_figure(
        plot_estimates(model, gather_cells(snakemake.input.samples)), snakemake.output.figure
    )
