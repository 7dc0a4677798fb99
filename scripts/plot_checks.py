"""Draw the checks of the paper's propositions for one model and projection."""

from pdmp.report.figures.propositions import plot_checks
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells

with running(snakemake) as task:
    tables = {kind: gather_cells(paths) for kind, paths in task.input.items()}
    save_figure(plot_checks(**tables, **task.settings), task.figure("checks"))
