"""Draw the errors of λ̂, θ̂ and R̂ against the sample size."""

from pdmp.report.figures.propositions import plot_convergence
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells

with running(snakemake) as task:
    checks = gather_cells(task.input["checks"]) if task.input["checks"] else None
    figure = plot_convergence(gather_cells(task.input["overall"]), checks)
    save_figure(figure, task.figure("convergence"))
