"""A P-spline of one or two variables, in columns on which its penalties are diagonal.

A P-spline is a sum of evenly spaced B-splines, with a penalty on the squared second differences of
their coefficients (Eilers and Marx, 1996). Of two variables, it is the tensor product of two.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.axis import Axis
from pdmp.numerics.bsplines import bsplines

# Each variable is rounded to so many cells, by the number of variables. Fewer are faster. On a log
# rate that spans 15, these move a hazard by 0.01% and 0.4%.
_CELLS = {1: 320, 2: 48}
# An axis is logarithmic if the jumps reach so many times further above their median than the axis
# does below it. A lower ratio gives more detail near the low end, and less elsewhere.
_SKEWED = 4
_EVEN_WIDTH = 3  # interquartile ranges about the median, within which any other axis is even


def axis_for(low: float, high: float, at_jumps: Array, weights: Array, narrowest: float) -> Axis:
    """Choose the scale on which a variable between `low` and `high` is smoothed.

    It is logarithmic if the jumps span decades from the low end. Otherwise it is even but for the
    far tails.

    Args:
        low: The least value of the variable.
        high: Its greatest value.
        at_jumps: Its (jumps,) values at the jumps.
        weights: The (jumps,) frequencies of those.
        narrowest: The least width of the stretch on which the axis is even.
    """
    first, lower_quartile, median, upper_quartile, last = np.quantile(
        at_jumps, [0.02, 0.25, 0.5, 0.75, 0.98], weights=weights, method="inverted_cdf"
    )
    if last - median > _SKEWED * (median - low) > 0:
        width = max(first - low, (lower_quartile - low) / 10, narrowest)
        return Axis(low, high, low, width or median - low)
    width = max(_EVEN_WIDTH * (upper_quartile - lower_quartile), narrowest)
    return Axis(low, high, median, width or high - low)


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """The columns of one smooth. Its methods take points as a list of an array for each axis."""

    axes: tuple[Axis, ...]
    size: int  # B-splines on each axis
    means: Array | None = None  # (columns,), if it is centred and so has no constant column

    def centred(self, points: list[Array], weights: Array) -> "SmoothBasis":
        """Drop the constant column, and give the others a weighted mean of 0 over the points."""
        shares = np.bincount(self.cells(points), weights, len(self.table)) / weights.sum()
        return replace(self, means=shares @ self.table[:, 1:])

    def __call__(self, points: list[Array]) -> Array:
        """Give the (points, columns) values, which stay level past the ends of the axes."""
        places = [np.nan_to_num(axis(x)) for axis, x in zip(self.axes, points, strict=True)]
        return self._at_places(places)

    @cached_property
    def table(self) -> Array:
        """The (cells, columns) values at the centres of the cells."""
        centres = np.linspace(0, 1, self._cells_per_axis)
        grids = np.meshgrid(*[centres] * len(self.axes), indexing="ij")
        return self._at_places([grid.ravel() for grid in grids])

    def cells(self, points: list[Array]) -> Array:
        """Find the row of `table` that is nearest to each point."""
        count = self._cells_per_axis
        nearest = [
            np.rint(axis(x) * (count - 1)) for axis, x in zip(self.axes, points, strict=True)
        ]
        rows = nearest[0] if len(nearest) == 1 else nearest[0] * count + nearest[1]
        return rows.astype(np.uint16)

    @property
    def penalties(self) -> Array:
        """The (axes, columns) diagonals of the penalties: S, or else S ⊗ I and I ⊗ S."""
        roughness = _eigenbasis(self.size).roughness
        if len(self.axes) == 1:
            diagonals = np.array([roughness])
        else:
            ones = np.ones(self.size)
            diagonals = np.array([np.kron(roughness, ones), np.kron(ones, roughness)])
        return diagonals if self.means is None else diagonals[:, 1:]

    @property
    def _cells_per_axis(self) -> int:
        return _CELLS[len(self.axes)]

    def _at_places(self, places: list[Array]) -> Array:
        """Give the (points, columns) values, from each point's place in [0, 1] on each axis."""
        curves = _eigenbasis(self.size).curves
        values, *others = (bsplines(place, self.size).T @ curves for place in places)
        for other in others:
            values = (values[:, :, None] * other[:, None]).reshape(len(values), -1)
        return values if self.means is None else values[:, 1:] - self.means


class _Eigenbasis(NamedTuple):
    curves: Array  # (size, size): each column holds the coefficients of the B-splines
    roughness: Array  # (size,): the sum of each column's squared second differences


@cache
def _eigenbasis(size: int) -> _Eigenbasis:
    """Diagonalise the penalty DᵀD, where D takes second differences.

    Its eigenvectors are ever rougher curves. The first two have no roughness, and are chosen to be
    a constant and a straight line.
    """
    second_differences = np.diff(np.eye(size), 2, axis=0)
    roughness, curves = np.linalg.eigh(second_differences.T @ second_differences)
    curves[:, 0] = 1
    curves[:, 1] = np.linspace(-1, 1, size)
    roughness[:2] = 0
    return _Eigenbasis(curves, roughness)
