"""The scale on which a rate is smoothed.

One penalty cannot suit both the first millisecond and the last hour of a sojourn. So a spline lies
on an axis that is even near a centre, and logarithmic far from it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, OrderStatistics

_FEWEST_JUMPS = 20  # to place a stretch of the axis; fewer would follow their noise
_FINE_PARTS = 20  # the fine axis is even over one in so many jumps; more resolves more, noisily
_EVEN_WIDTH = 1e6  # in ranges; over a millionth of its width, arcsinh is a line to 12 digits
_RESOLUTION = 1e-15  # as a share of the range: floats tell nothing narrower apart
# A timer's jumps spread over less than this share of their wait. More takes in ordinary peaks.
_TIMER_SPREAD = 0.1
# Jumps close in on the upper end if the nearest are this many times nearer than the median one.
# Less would mistake an ordinary rising rate for a flow that comes to rest.
_CLOSING_IN = 30


@dataclass(frozen=True)
class Axis:
    """The map u(x) = (g(x) − g(low)) / (g(high) − g(low)) from [low, high] to [0, 1].

    Here g(x) = arcsinh((x − centre) / width), which is even within `width` of the centre and
    logarithmic beyond.
    """

    low: float
    high: float
    centre: float
    width: float

    def even(self) -> "Axis":
        """Give the axis over the same range that has no stretch."""
        return Axis(self.low, self.high, self.low, _EVEN_WIDTH * (self.high - self.low))

    def between(self, low: float, high: float) -> "Axis":
        """Give the axis with the same stretch over another range."""
        return Axis(low, high, self.centre, self.width)

    @cached_property
    def _ends(self) -> Array:
        """The two values g(low) and g(high)."""
        return np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.width)

    @property
    def span(self) -> float:
        """The length g(high) − g(low), which counts factors of e where the axis is logarithmic."""
        return float(self._ends[1] - self._ends[0])

    def __call__(self, x: Array) -> Array:
        """Give u(x), in the shape of x. A value outside the range maps to the nearer end."""
        points = (np.arcsinh((x - self.centre) / self.width) - self._ends[0]) / self.span
        return np.minimum(np.maximum(points, 0), 1)

    def grid(self, count: int) -> Array:
        """Give the (count,) values from low to high whose u(x) are evenly spaced."""
        grid = self.centre + self.width * np.sinh(np.linspace(self._ends[0], self._ends[1], count))
        # The round trip through arcsinh would move the ends by a rounding error.
        grid[0] = self.low
        grid[-1] = self.high
        return grid


def timer_stretch(jumps: OrderStatistics, low: float) -> tuple[float, float] | None:
    """Give the centre and width of jumps that keep to a narrow stretch, as a timer's do.

    The centre is their median, and the width runs from their first decile to their last. The
    result is None if the width is not small beside the wait from `low`.
    """
    if len(jumps) < _FEWEST_JUMPS:
        return None
    first_decile, median, last_decile = jumps[np.array([1, 5, 9]) * len(jumps) // 10]
    width = last_decile - first_decile
    if 0 < width < _TIMER_SPREAD * (median - low):
        return median, width
    return None


def stretched_axes(
    low: float, high: float, jumps: OrderStatistics, typical: float, finest: float = 0.0
) -> tuple[Axis, Axis]:
    """Give a fine and a mild axis, of age or of position, stretched where the jumps crowd.

    That is the upper end if they close in on it by decades, as under a flow that comes to rest;
    else the middle of a timer's stretch; else the lower end. The fine axis is even over the nearest
    twentieth of the jumps, and at least over `finest`. The mild one is even over `typical`.
    """
    finest = max(finest, (high - low) * _RESOLUTION)
    rank = min(max(len(jumps) // _FINE_PARTS, _FEWEST_JUMPS), len(jumps) - 1)

    width = _width_at_upper_end(low, high, jumps, rank)
    if width is not None:
        return Axis(low, high, high, max(width, finest)), Axis(low, high, high, typical)

    timer = timer_stretch(jumps, low)
    if timer is not None:
        centre, width = timer
        return Axis(low, high, centre, width / 3), Axis(low, high, centre, width)

    width = _width_at_lower_end(low, high, jumps, rank)
    return Axis(low, high, low, max(width, finest)), Axis(low, high, low, typical)


def _width_at_upper_end(low: float, high: float, jumps: OrderStatistics, rank: int) -> float | None:
    """Give the distance from `high` to the jump of this rank below it, if the jumps crowd there."""
    if len(jumps) < 5 * _FEWEST_JUMPS:
        return None
    to_nearest = high - jumps[-1 - rank]
    to_median = high - jumps[len(jumps) // 2]
    if 0 < _CLOSING_IN * to_nearest < to_median < (high - low) / 4:
        return to_nearest
    return None


def _width_at_lower_end(low: float, high: float, jumps: OrderStatistics, rank: int) -> float:
    """Give the distance from `low` to the jump of this rank, or to `high` if there is no jump."""
    count = len(jumps)
    if count == 0:
        return high - low
    width = jumps[rank] - low
    if count > 2:
        # Of few jumps, that rank may lie decades beyond the bulk.
        to_median = jumps[count // 2] - low
        to_first_decile = jumps[max(count // 10, 2)] - low
        for cap in (10 * to_median, 100 * to_first_decile):
            if cap != 0:
                width = min(width, cap)
    return width


def power_axis(fine: Axis, jumps: OrderStatistics, step: float) -> Axis | None:
    """Give the axis of log age, on which the logarithm of a power of the age is a line.

    It is even only below half the first positive jump, or half the `step` of rounding. The result
    is None if the jumps crowd elsewhere than at the lower end, or all come at age 0.
    """
    at_zero = int(jumps.count_to(0.0))
    if fine.centre != fine.low or at_zero == len(jumps):
        return None
    width = max(jumps[at_zero] / 2, step / 2, fine.high * _RESOLUTION)
    return Axis(fine.low, fine.high, 0.0, width)
