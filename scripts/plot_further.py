"""Draw the figures of a fit to a data set that come with the paper's method, or on request."""

from pdmp.report.figures.kinds import FURTHER
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import load_fits

with running(snakemake) as task:
    (fit,) = load_fits(task).values()
    for kind in FURTHER:
        save_figure(fit.plot(kind), task.figure(kind))
