"""Draw the terms of an additive or parametric fit to a data set."""

from pdmp.report.figures.style import save_figure
from pdmp.study.observed import load_fits

(fit,) = load_fits(task).values()
save_figure(fit.plot("effects"), task.figure("effects"))
