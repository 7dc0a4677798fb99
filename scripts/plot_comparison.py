"""Draw the error of each estimator by state, a panel for each model."""

from pdmp.report.figures.accuracy import plot_comparison
from pdmp.report.figures.style import save_figure
from pdmp.study.config.recording import label_of
from pdmp.study.runner.task import running
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.summaries.gathering import gather_cells

with running(snakemake) as task:
    headers = [StageFile(path).about for path in task.input["accuracy"]]
    on_grid = {label_of(each["settings"]) for each in headers if each["on_grid"]}
    figure = plot_comparison(gather_cells(task.input["accuracy"]), on_grid)
    save_figure(figure, task.figure("comparison"))
