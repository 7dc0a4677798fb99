"""A P-spline of one or two variables, in columns on which its penalties are diagonal."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.axis import Axis
from pdmp.numerics.bsplines import bsplines

# Values are rounded to so many cells, by the number of variables. On a log rate that spans 15,
# that moves a hazard by 0.01% and 0.4%.
_CELLS = {1: 320, 2: 48}


def axis_for(low: float, high: float, at_jumps: Array, weights: Array, narrowest: float) -> Axis:
    """Logarithmic if the jumps span decades from the low end; else only in the far tails."""
    shares = [0.02, 0.25, 0.5, 0.75, 0.98]
    first, early, middle, late, last = np.quantile(
        at_jumps, shares, weights=weights, method="inverted_cdf"
    )
    if last - middle > 4 * (middle - low) > 0:
        return Axis(low, high, low, max(first - low, (early - low) / 10, narrowest) or middle - low)
    return Axis(low, high, middle, max(3 * (late - early), narrowest) or high - low)


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    axes: tuple[Axis, ...]
    size: int
    means: Array | None = None  # by column, if it is centred and so has no constant

    def centred(self, points: list[Array], weights: Array) -> "SmoothBasis":
        share = np.bincount(self.cells(points), weights, len(self.table)) / weights.sum()
        return replace(self, means=share @ self.table[:, 1:])

    def __call__(self, points: list[Array]) -> Array:
        """The (points, columns) values, level past the ends of the axes."""
        return self._on_axes(
            [np.nan_to_num(axis(x)) for axis, x in zip(self.axes, points, strict=True)]
        )

    @cached_property
    def table(self) -> Array:
        """A row for each cell."""
        grids = np.meshgrid(*[np.linspace(0, 1, self._cells)] * len(self.axes), indexing="ij")
        return self._on_axes([grid.ravel() for grid in grids])

    def cells(self, points: list[Array]) -> Array:
        places = (np.rint(a(x) * (self._cells - 1)) for a, x in zip(self.axes, points, strict=True))
        return reduce(lambda a, b: a * self._cells + b, places).astype(np.uint16)

    @property
    def penalties(self) -> Array:
        """A row for each variable."""
        own, flat = _shapes(self.size)[1], np.ones(self.size)
        rows = [own] if len(self.axes) == 1 else [np.kron(own, flat), np.kron(flat, own)]
        return np.array(rows)[:, self.means is not None :]

    @property
    def _cells(self) -> int:
        return _CELLS[len(self.axes)]

    def _on_axes(self, shares: list[Array]) -> Array:
        margins = [bsplines(share, self.size).T @ _shapes(self.size)[0] for share in shares]
        values = reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), margins)
        return values if self.means is None else values[:, 1:] - self.means


@cache
def _shapes(size: int) -> tuple[Array, Array]:
    """A constant, a slope and ever rougher curves, with their squared second differences."""
    differences = np.diff(np.eye(size), 2, axis=0)
    roughness, curves = np.linalg.eigh(differences.T @ differences)
    curves[:, 0], curves[:, 1], roughness[:2] = 1, np.linspace(-1, 1, size), 0
    return curves, roughness
