"""Draw the terms of an additive or parametric fit to a data set."""

from pdmp.report.figures.style import save_figure
from pdmp.study.observed import load_fits
from pdmp.study.task import running

with running(snakemake) as task:
    (fit,) = load_fits(task).values()
    save_figure(fit.plot("effects"), task.figure("effects"))
