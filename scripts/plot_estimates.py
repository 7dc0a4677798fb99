"""Draw boxplots of one estimator over the true rate, a panel for each sample size."""

from pdmp.models.declared import build_model
from pdmp.models.grid import grid_of
from pdmp.report.figures.accuracy import plot_estimates
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells

with running(snakemake) as task:
    model = build_model(task.settings["model"])
    figure = plot_estimates(model, grid_of(model), gather_cells(task.input["sample"]))
    save_figure(figure, task.figure("estimates"))
