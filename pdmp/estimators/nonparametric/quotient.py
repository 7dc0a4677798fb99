"""The quotient estimator, after Krell (2016), for a scalar position that only increases.

A sojourn that passes the position z at the speed v(z) jumps there at the rate λ(z)/v(z) per unit of
position. So

    λ(z) = v(z) · (the density of jumps at z) / (the number of sojourns that pass z).

The number passing leaps at each state. It is therefore smoothed with the same kernel as the
density, or the quotient would be biased exactly at the states.
"""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.labels import show_state
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table
from pdmp.counting.risk import RiskSet
from pdmp.counting.rounding import unrounded
from pdmp.estimators.estimator import UnroundedRate
from pdmp.estimators.flows import FlowEstimator, Orbits
from pdmp.numerics.intervals import no_jump_interval, normal_interval
from pdmp.numerics.local_linear import EDGES, bin_masses, choose_bandwidth, kernel_weights

# The step of the difference that gives the speed, as a share of a state's range of ages. Less has
# less bias, and more error from rounding.
_DIFFERENCE_STEP = 1e-4


@dataclass(frozen=True)
class Quotient(FlowEstimator):
    """For an increasing scalar flow, from the positions at the jumps. After Krell (2016)."""

    honours = ("weight",)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        if sojourns.has_positions and self.flow is None:
            raise InputError(
                "The quotient method needs states that increase along a flow, but these are modes, "
                "which stay put. Use the adaptive method, or the additive one with terms in x."
            )
        flow = Orbits(self.flow_of_states(sojourns), sojourns)
        if len(flow.coordinates) > 1:
            raise InputError(
                "The quotient method needs a one-dimensional flow. Use pooled or ratio."
            )
        return _QuotientRate(sojourns, confidence, flow)


class _QuotientRate(UnroundedRate):
    """One kernel estimate for all states, on their range of positions mapped to [0, 1]."""

    def __init__(self, sojourns: Sojourns, confidence: float, flow: Orbits) -> None:
        super().__init__(sojourns, confidence)
        self._position = position = flow.along(None)
        spread = unrounded(sojourns)
        starts = position(spread.state, np.zeros(len(spread.state)))
        stops = position(spread.state, spread.duration)
        _require_increase(spread, starts, stops)
        if not self.risks:
            return

        states = np.array(list(self.risks))
        ends = np.array([risk.smoothing_range for risk in self.risks.values()])
        self.end[states] = ends
        furthest = position(states, ends)
        self._low = starts.min()
        self._width = furthest.max() - self._low

        self._time_at_risk = float(spread.duration @ spread.weights)
        jumps = np.where(spread.is_event, spread.weights, 0)
        self._counts = bin_masses((stops - self._low) / self._width, jumps)
        self._passing = _passing(spread, starts - self._low, stops - self._low, self._width)

        # The kernel must span the distance that is covered in a step of the rounded times.
        step_earlier = position(states, (ends - self.steps[states]).clip(0))
        resolution = np.median(furthest - step_earlier)
        self._bandwidth = choose_bandwidth(
            masses=self._counts,
            squares=self._counts,
            importance=np.ones(len(self._counts)),
            smallest=2 * resolution / self._width,
            measure=self._passing,
        )

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        """Give λ̂ = Σ_j w_j N_j over the bins' counts N, with the Poisson variance Σ_j w_j² N_j."""
        if not self._counts.any():
            return no_jump_interval(self._time_at_risk, self.confidence, len(times))
        positions = self._position(states, times)
        points = (positions - self._low) / self._width
        weights = kernel_weights(points, self._bandwidth, self._passing)  # (times, bins)
        weights *= self._speed(states, times, positions)[:, None] / self._width
        return normal_interval(weights @ self._counts, weights**2 @ self._counts, self.confidence)

    def _speed(self, states: Array, times: Array, positions: Array) -> Array:
        """Give the (m,) speeds (4 Φ(t + h) − 3 Φ(t) − Φ(t + 2h)) / 2h, from the positions Φ(t).

        This one-sided difference is of second order. It looks towards the middle of the state's
        range, and so stays within the ages that sojourns reach.
        """
        ends = self.end[states]
        step = np.where(times < ends / 2, _DIFFERENCE_STEP, -_DIFFERENCE_STEP) * ends
        after_one = self._position(states, times + step)
        after_two = self._position(states, times + 2 * step)
        return (4 * after_one - 3 * positions - after_two) / (2 * step)


def _require_increase(sojourns: Sojourns, starts: Array, stops: Array) -> None:
    """Refuse a sojourn that ends below its start, or a state from which none advances."""
    state = sojourns.state
    advance_of_state = np.bincount(state, stops - starts)
    stalled = ((stops < starts) | (advance_of_state[state] <= 0)) & (sojourns.duration > 0)
    if stalled.any():
        raise InputError(
            "The quotient method needs an increasing flow, but it does not increase from state "
            f"{show_state(sojourns.states[state[stalled].min()])}. Use the pooled method."
        )


def _passing(sojourns: Sojourns, starts: Array, stops: Array, width: float) -> Array:
    """Integrate the number of sojourns that pass a position over each bin of [0, 1].

    The (sojourns,) starts and stops are measured from the lowest start, and `width` maps to 1.
    This is a time at risk, with the position for the age and the start for a late entry.
    """
    one_group = np.zeros_like(sojourns.state)
    table = life_table(one_group, stops, sojourns.is_event, sojourns.weights, entry=starts)
    passing = RiskSet.of_group(table, 0).exposure(EDGES * width).time_at_risk / width
    # Where none passes, only the errors of rounding are left.
    return np.where(passing >= 1e-12 * sojourns.weights.sum(), passing, 0.0)
