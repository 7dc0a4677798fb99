"""Draw the figures of one estimator's fit to a data set."""

from pdmp.plots.fit import FIGURES
from pdmp.plots.style import save_figure
from pdmp.study.job import logged
from pdmp.study.observed import load_fits

with logged(snakemake.log):
    fit = load_fits(snakemake.input.stages)[snakemake.wildcards.estimator]
    for kind, draw in FIGURES.items():
        save_figure(draw(fit), snakemake.output[kind])
