"""Ramlau-Hansen's smoother of each pair's Nelson–Aalen steps, and the conditional density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, run_slice
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.processes import count_processes
from pdmp.counting.rounding import unrounded
from pdmp.estimators.estimator import Estimator, UnroundedRate
from pdmp.estimators.nonparametric.pair_mixture import mix_pairs
from pdmp.numerics.intervals import no_jump_interval, normal_interval
from pdmp.numerics.local_linear import EDGES, bin_masses, choose_bandwidth, kernel_weights


@dataclass(frozen=True)
class Kernel(Estimator):
    """A kernel smoother of Nelson–Aalen, with the conditional density.

    After Ramlau-Hansen (1983).
    """

    honours = ("weight",)
    tables = ("densities",)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        return _KernelRate(sojourns, confidence)


class _KernelRate(UnroundedRate):
    """All pairs of a state share one bandwidth, chosen on the state's pooled steps."""

    def __init__(self, sojourns: Sojourns, confidence: float) -> None:
        super().__init__(sojourns, confidence)
        self._counting = count_processes(unrounded(sojourns))
        self._bandwidths = np.full(len(self.end), np.nan)
        for state, risk in self.risks.items():
            self.end[state] = end = risk.smoothing_range
            points, steps = risk.time / end, risk.events / risk.at_risk
            self._bandwidths[state] = choose_bandwidth(
                bin_masses(points, steps),
                bin_masses(points, steps / risk.at_risk),
                risk.exposure(EDGES * end).time_at_risk / end,
                2 * self.steps[state] / end,
            )

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        counting, risk, end = self._counting, self.risks[state], self.end[state]
        if not risk.event_times.count_to(end):
            return no_jump_interval(risk.time_at_risk(end), self.confidence, len(times))
        weights = kernel_weights(times / end, self._bandwidths[state]) / end
        by_pair = []
        for pair in counting.pairs_of(state):
            rows = counting.rows_of_pair(pair)
            points, at_risk = counting.time[rows] / end, counting.at_risk[rows]
            steps = counting.events[rows] / at_risk
            rate = weights @ bin_masses(points, steps)
            variance = weights**2 @ bin_masses(points, steps / at_risk)
            by_pair.append((rate, variance, counting.at_risk_of_pair(pair, times)))
        rates, variances, at_risk = np.swapaxes(by_pair, 0, 1)
        return normal_interval(*mix_pairs(rates, variances, at_risk), self.confidence)

    @cached_property
    def densities(self) -> Table:
        """f̂(t|x) = Σ_y λ̃̂(t|x,y)·Y(t|x,y)/visits(x), which is the curve times Y(t|x)/visits(x)."""
        state, time, density = (self.curves[name].copy() for name in ("state", "time", "rate"))
        for code, risk in self.risks.items():
            rows = run_slice(state, code)
            density[rows] *= risk.at_risk_at(time[rows]) / self.visits[code]
        bandwidth = (self._bandwidths * self.end)[state]
        return {"state": state, "time": time, "density": density, "bandwidth": bandwidth}
