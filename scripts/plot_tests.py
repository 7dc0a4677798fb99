"""Draw a projection's basis, and the map of its tests."""

from pdmp.numerics.bases import basis_size
from pdmp.report.figures.projection import plot_basis, plot_test_map
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.summaries.gathering import gather_cells

with running(snakemake) as task:
    entry = task.open("rejections").about["settings"]["estimator"]
    basis, largest_n = entry.get("basis", "spline"), max(task.settings["jumps"])
    size = basis_size(basis, entry.get("size", 9), largest_n)
    save_figure(plot_basis(basis, size), task.figure("basis"))
    rejections = gather_cells(task.input["rejections"])
    figure = plot_test_map(rejections, task.settings["level"], task.settings["null_value"])
    save_figure(figure, task.figure("tests"))
