"""The spread σ of a random effect, and its interval, from the score of the restricted likelihood.

The search is in u = ½ log(1 + Dσ²), where D is the usual number of jumps in a level. For G equal
levels the log-likelihood is about -Gu - c exp(-2u). It is therefore as smooth at σ = 0 as anywhere,
and u has a standard error near 1/√(2G) whatever σ is.

Only the score is used, and the log-likelihood is its integral. So each trial may choose the
penalties of its smooths anew.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.numerics.intervals import critical_value

LARGEST_SPREAD = 6.0  # at which the rates of the levels span ten decades
_NEAR_ZERO = 1e-4  # the u that stands for σ = 0, where the score in log σ vanishes
# In standard errors of u: how well the maximum is found, and the steps from there to the ends of
# the interval. Each trial costs a fit.
_TOLERANCE = 0.01
_STEP = 0.7
_GRID = 2000  # points on which the log-likelihood is interpolated


class Trial(NamedTuple):
    """The best fit at one σ."""

    coefficients: Array  # (columns,)
    score: float  # the derivative of the restricted log-likelihood in log σ


@dataclass(frozen=True)
class Spread:
    """The estimate of σ, with its likelihood-ratio interval."""

    estimate: float
    std_error: float
    lower: float
    upper: float
    coefficients: Array  # (columns,): the best ones at the estimate
    # (columns,): how far those move with one standard error of σ. Its outer product is what not
    # knowing σ adds to their covariance (Kass and Steffey, 1989).
    sensitivity: Array


class _End(NamedTuple):
    u: float
    distance: float  # from the maximum, in standard errors: the root of twice the fall


def fit_spread(
    fit_at: Callable[[float, Array], Trial], start: Array, jumps: Array, confidence: float
) -> Spread:
    """Find the σ ≥ 0 at which the score is 0, and those at which the likelihood has fallen enough.

    Args:
        fit_at: Fits the coefficients at a given σ, from a given start.
        start: The (columns,) coefficients of the fit with no random effect.
        jumps: The (levels,) number of jumps in each level.
        confidence: The coverage of the interval.
    """
    profile = _Profile(fit_at, start, jumps)
    best = profile.maximum()
    low, high = (profile.end(best, side, critical_value(confidence)) for side in (-1, 1))
    span = max(low.distance + high.distance, _STEP)
    lower, upper = profile.spread(low.u), profile.spread(high.u)
    return Spread(
        estimate=profile.spread(best) if best > _NEAR_ZERO else 0.0,
        std_error=(upper - lower) / span,
        lower=lower if low.u > _NEAR_ZERO else 0.0,
        upper=upper if high.u < profile.largest else np.inf,
        coefficients=profile.coefficients(best),
        sensitivity=(profile.coefficients(high.u) - profile.coefficients(low.u)) / span,
    )


class _Profile:
    """The restricted log-likelihood as a function of u, with the trials made so far."""

    def __init__(self, fit_at: Callable[[float, Array], Trial], start: Array, jumps: Array) -> None:
        self._fit_at = fit_at
        self._levels = len(jumps)
        self._size = float(jumps @ jumps / jumps.sum())  # D, for the level of a random jump
        self._error = 1 / np.sqrt(2 * self._levels)
        self._trials = {_NEAR_ZERO: fit_at(self.spread(_NEAR_ZERO), start)}
        self.largest = float(np.log1p(self._size * LARGEST_SPREAD**2) / 2)

    def spread(self, u: float) -> float:
        return float(np.sqrt(np.expm1(2 * u) / self._size))

    def coefficients(self, u: float) -> Array:
        """Interpolate between the trials, and stay level past them."""
        tried = sorted(self._trials)
        columns = np.array([self._trials[each].coefficients for each in tried]).T
        return np.array([np.interp(u, tried, column) for column in columns])

    def slope(self, u: float) -> float:
        if u not in self._trials:
            self._trials[u] = self._fit_at(self.spread(u), self.coefficients(u))
        return float(self._trials[u].score / -np.expm1(-2 * u))

    def maximum(self) -> float:
        """Step upwards until the slope changes its sign, and then close in by Brent's method."""
        from scipy.optimize import brentq

        def excess(u: float) -> float:
            """For equal levels, about twice the distance that is left to the maximum."""
            return float(np.arcsinh(self.slope(u) / self._levels))

        low = high = _NEAR_ZERO
        step = 0.0
        while excess(high) > 0:
            if high >= self.largest:
                raise InputError(
                    f"The spread of the random effect is over {LARGEST_SPREAD:g} on the log scale, "
                    "or has no finite estimate. Check that all levels have one unit of time, and "
                    "that the durations within a level are no copies of each other."
                )
            step = min(max(excess(high), 2 * step, self._error), 1)
            low, high = high, min(high + step, self.largest)
        return high if low == high else brentq(excess, low, high, xtol=_TOLERANCE * self._error)

    def end(self, best: float, side: int, distance: float) -> _End:
        """Go from the maximum to one side, until √(2 × fall) is this distance or the range ends."""
        from scipy.interpolate import CubicSpline

        limit = self.largest if side > 0 else _NEAR_ZERO
        points, step = [best], _STEP * self._error
        reached = _End(best, 0.0)
        while points[-1] != limit:
            is_last = abs(limit - points[-1]) < 1.5 * step
            points.append(limit if is_last else points[-1] + side * step)
            ordered = sorted(points)
            height = CubicSpline(ordered, [self.slope(u) for u in ordered]).antiderivative()
            grid = np.linspace(best, points[-1], _GRID)
            falls = np.maximum.accumulate(height(best) - height(grid))
            distances = np.sqrt(2 * np.maximum(falls, 0))
            if distances[-1] >= distance:
                return _End(float(np.interp(distance, distances, grid)), distance)
            if distances[-1] - reached.distance < _STEP * 2 / 3:
                step *= 1.5  # as the levels tell less than was assumed
            reached = _End(points[-1], float(distances[-1]))
        return reached
