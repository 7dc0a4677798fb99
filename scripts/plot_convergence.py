"""Draw the errors of λ̂, θ̂ and R̂ against the sample size."""

from pdmp.plots.propositions import plot_convergence
from pdmp.plots.style import save_figure
from pdmp.study.gathering import gather_cells
from pdmp.study.job import logged

with logged(snakemake.log):
    checks = gather_cells(snakemake.input.checks) if snakemake.input.checks else None
    save_figure(
        plot_convergence(gather_cells(snakemake.input.overall), checks), snakemake.output.figure
    )
