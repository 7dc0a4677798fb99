"""After Krell: the flow's speed times the density of pre-jump positions, over the share passing."""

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
from pdmp.estimators.flows import FlowEstimator, KnownFlow
from pdmp.numerics.intervals import no_jump_interval, normal_interval
from pdmp.numerics.local_linear import EDGES, bin_masses, choose_bandwidth, kernel_weights


@dataclass(frozen=True)
class Quotient(FlowEstimator):
    """For an increasing scalar flow, from the positions at the jumps. After Krell (2016)."""

    honours = ("weight",)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        flow = KnownFlow(self.flow, sojourns)
        if len(flow.coordinates) > 1:
            raise InputError(
                "The quotient method needs a one-dimensional flow. Use pooled or ratio."
            )
        return _QuotientRate(sojourns, confidence, flow)


class _QuotientRate(UnroundedRate):
    def __init__(self, sojourns: Sojourns, confidence: float, flow: KnownFlow) -> None:
        super().__init__(sojourns, confidence)
        self._position = position = flow.along(None)
        spread = unrounded(sojourns)
        state, time, weights = spread.state, spread.duration, spread.weights
        starts, stops = position(state, np.zeros(len(state))), position(state, time)
        stalled = ((stops < starts) | (np.bincount(state, stops - starts)[state] <= 0)) & (time > 0)
        if stalled.any():
            raise InputError(
                "The quotient method needs an increasing flow, but it does not increase from state "
                f"{show_state(sojourns.states[state[stalled].min()])}. Use the pooled method."
            )
        if not self.risks:
            return
        codes = np.array(list(self.risks))
        self.end[codes] = ends = np.array([risk.smoothing_range for risk in self.risks.values()])
        self._low = low = starts.min()
        self._width = width = position(codes, ends).max() - low
        self._time_at_risk = float(time @ weights)
        self._counts = counts = bin_masses((stops - low) / width, spread.is_event * weights)
        # The share passing leaps at each state, so it takes the same kernel as the density: with
        # the raw share, the quotient would be biased exactly at the states.
        by_position = life_table(state * 0, stops - low, spread.is_event, weights, starts - low)
        passing = RiskSet.of_group(by_position, 0).exposure(EDGES * width).time_at_risk / width
        self._passing = passing * (passing >= 1e-12 * weights.sum())
        blur = np.median(
            position(codes, ends) - position(codes, (ends - self.steps[codes]).clip(0))
        )
        self._bandwidth = choose_bandwidth(
            counts, counts, np.ones(len(counts)), 2 * blur / width, self._passing
        )

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        if not self._counts.any():
            return no_jump_interval(self._time_at_risk, self.confidence, len(times))
        # A second-order difference that stays within the times that sojourns reach.
        step = np.where(times < self.end[states] / 2, 1e-4, -1e-4) * self.end[states]
        here, near, far = (self._position(states, times + k * step) for k in range(3))
        speed = (4 * near - 3 * here - far) / (2 * step)
        weights = kernel_weights((here - self._low) / self._width, self._bandwidth, self._passing)
        weights *= speed[:, None] / self._width
        return normal_interval(weights @ self._counts, weights**2 @ self._counts, self.confidence)
