"""Draw the figures of one estimator's fit to a data set."""

from pdmp.report.figures.fit import FIGURES
from pdmp.report.figures.style import save_figure
from pdmp.study.observed import load_fits

(fit,) = load_fits(task).values()
for kind in FIGURES:
    save_figure(fit.plot(kind), task.figure(kind))
