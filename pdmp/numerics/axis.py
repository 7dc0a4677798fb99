"""The scale on which a rate is smoothed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, OrderStatistics

_FEWEST_JUMPS = 20  # to place a stretch of the axis; fewer would follow their noise


@dataclass(frozen=True)
class Axis:
    """Maps [low, high] to [0, 1]: evenly within `width` of the centre, by decades beyond."""

    low: float
    high: float
    centre: float
    width: float

    def even(self) -> "Axis":
        return Axis(self.low, self.high, self.low, 1e6 * (self.high - self.low))

    def between(self, low: float, high: float) -> "Axis":
        return Axis(low, high, self.centre, self.width)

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


def timer_stretch(jumps: OrderStatistics, low: float) -> tuple[float, float] | None:
    """The centre and width of the jumps, if they keep to a narrow stretch like a timer."""
    if len(jumps) < _FEWEST_JUMPS:
        return None
    early, middle, late = jumps[np.array([1, 5, 9]) * len(jumps) // 10]
    return (middle, late - early) if 0 < late - early < 0.1 * (middle - low) else None


def stretched_axes(
    low: float, high: float, jumps: OrderStatistics, typical: float, finest: float = 0.0
) -> tuple[Axis, Axis]:
    """A fine and a mild axis, of age or of position, that are stretched where the jumps crowd.

    That is the upper end if they close in on it by decades, as under a flow that comes to rest;
    else the middle of a timer's stretch; else the lower end. The fine axis is even up to the first
    twentieth of the jumps, or `finest`; the mild one up to a typical distance.
    """
    count, finest = len(jumps), max(finest, (high - low) * 1e-15)
    rank = min(max(count // 20, _FEWEST_JUMPS), count - 1)
    centre, width = low, jumps[rank] - low if count else high - low
    if count > 2:  # of few jumps, that rank may lie decades beyond the bulk
        early, middle = jumps[np.array([max(count // 10, 2), count // 2])] - low
        width = min(width, 10 * middle or width, 100 * early or width)
    near = high - jumps[np.array([-1 - rank, count // 2])] if count >= 5 * _FEWEST_JUMPS else None
    if near is not None and 0 < 30 * near[0] < near[1] < (high - low) / 4:
        centre, width = high, near[0]
    elif (timer := timer_stretch(jumps, low)) is not None:
        centre, typical = timer
        width, finest = typical / 3, 0.0
    return Axis(low, high, centre, max(width, finest)), Axis(low, high, centre, typical)


def power_axis(fine: Axis, jumps: OrderStatistics, step: float) -> Axis | None:
    """Log age, from before the first jump. None where the jumps crowd elsewhere."""
    at_once = int(jumps.count_to(0.0))
    if fine.centre != fine.low or at_once == len(jumps):
        return None
    return Axis(fine.low, fine.high, 0.0, max(jumps[at_once] / 2, step / 2, fine.high * 1e-15))
