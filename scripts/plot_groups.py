"""Draw the rates of a data set's groups, and their ratios."""

from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import load_fits

with running(snakemake) as task:
    (fit,) = load_fits(task).values()
    save_figure(fit.plot("groups"), task.figure("groups"))
