"""Draw the terms of an additive or parametric fit to a data set."""

from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import load_fits

with running(snakemake) as task:
    (fit,) = load_fits(task).values()
    save_figure(fit.plot("effects"), task.figure("effects"))
