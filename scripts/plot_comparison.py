"""Draw the error of each estimator by state, a panel for each model."""

from pdmp.report.figures.accuracy import plot_comparison
from pdmp.report.figures.style import save_figure
from pdmp.study.gathering import gather_cells

save_figure(plot_comparison(gather_cells(task.input["accuracy"])), task.figure("comparison"))
