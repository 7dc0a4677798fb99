"""Draw a projection's basis, and the map of its tests."""

from pdmp.bases import basis_size
from pdmp.plots.projection import plot_basis, plot_test_map
from pdmp.plots.style import save_figure
from pdmp.study.gathering import gather_cells
from pdmp.study.job import logged

with logged(snakemake.log):
    entry, rejections = snakemake.params.estimator, gather_cells(snakemake.input.rejections)
    basis = entry.get("basis", "spline")
    size = basis_size(basis, entry.get("size", 9), snakemake.params.largest_n)
    save_figure(plot_basis(basis, size), snakemake.output.basis)
    save_figure(plot_test_map(rejections, **snakemake.params.settings), snakemake.output.tests)
