"""The scale on which a rate is smoothed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.arrays import Array


@dataclass(frozen=True)
class Axis:
    """Maps [low, high] to [0, 1]: evenly within `width` of the centre, by decades beyond."""

    low: float
    high: float
    centre: float
    width: float

    def even(self) -> "Axis":
        return Axis(self.low, self.high, self.low, 1e6 * (self.high - self.low))

    @cached_property
    def _ends(self) -> Array:
        return np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.width)

    @property
    def span(self) -> float:
        """Its length, in factors of e."""
        return float(self._ends[1] - self._ends[0])

    def __call__(self, x: Array) -> Array:
        points = (np.arcsinh((x - self.centre) / self.width) - self._ends[0]) / self.span
        return np.minimum(np.maximum(points, 0), 1)

    def grid(self, count: int) -> Array:
        grid = self.centre + self.width * np.sinh(np.linspace(self._ends[0], self._ends[1], count))
        grid[[0, -1]] = self.low, self.high
        return grid
