"""Ramlau-Hansen's smoother of each pair's Nelson–Aalen steps, and the conditional density."""

from functools import cache

import numpy as np

from pdmp.arrays import Array, Table, stack_tables
from pdmp.estimators.contract import Estimate, Evidence, collect_states
from pdmp.estimators.pair_mixture import mix_pairs
from pdmp.intervals import no_jump_interval, normal_interval
from pdmp.smoothing.local_linear import (
    EDGES,
    bin_masses,
    choose_bandwidth,
    kernel_weights,
    smoothing_range,
)


def estimate(evidence: Evidence) -> Estimate:
    fits = {int(state): _StateKernel(evidence, state) for state in evidence.estimable}
    tables = collect_states(evidence, fits)

    @cache
    def densities() -> Table:
        """f̂(t|x) = Σ_y λ̃̂(t|x,y)·Y(t|x,y)/visits(x), which is the curve times Y(t|x)/visits(x)."""
        curves, parts = tables["curves"](), []
        for state, fit in fits.items():
            rows = slice(*np.searchsorted(curves["state"], [state, state + 1]))
            part = {name: curves[name][rows] for name in ("state", "time")}
            survival = fit.risk.at_risk(part["time"]) / len(fit.risk.durations)
            part["density"] = curves["rate"][rows] * survival
            parts.append(part | {"bandwidth": np.full(len(survival), fit.bandwidth * fit.end)})
        return stack_tables(parts, ("state", "time", "density", "bandwidth"))

    return Estimate(tables | {"densities": densities})


class _StateKernel:
    """All pairs of a state share one bandwidth, chosen on the state's pooled steps."""

    def __init__(self, evidence: Evidence, state: int) -> None:
        self._evidence, self._state = evidence, state
        self.risk = risk = evidence.risk_set(state)
        self.end = smoothing_range(risk)
        points, steps = risk.event_times / self.end, 1 / risk.at_risk(risk.event_times)
        self.bandwidth = choose_bandwidth(
            bin_masses(points, steps),
            bin_masses(points, steps**2),
            risk.exposure(EDGES * self.end) / self.end,
            2 * evidence.step / self.end,
        )

    def times(self) -> Array:
        return self.risk.curve_times(self.end)

    def at(self, times: Array) -> Table:
        counting, confidence = self._evidence.unrounded, self._evidence.confidence
        if not (self.risk.event_times <= self.end).any():
            exposure = self.risk.exposure(np.array([0, self.end]))[0]
            return no_jump_interval(exposure, confidence, len(times))
        weights = kernel_weights(times / self.end, self.bandwidth) / self.end
        by_pair = []
        for pair in counting.pairs_of(self._state):
            rows = counting.rows_of_pair(pair)
            points, at_risk = counting.time[rows] / self.end, counting.at_risk[rows]
            steps = counting.events[rows] / at_risk
            rate = weights @ bin_masses(points, steps)
            variance = weights**2 @ bin_masses(points, steps / at_risk)
            by_pair.append((rate, variance, counting.at_risk_of_pair(pair, times)))
        rates, variances, at_risk = np.swapaxes(by_pair, 0, 1)
        return normal_interval(*mix_pairs(rates, variances, at_risk), confidence)
