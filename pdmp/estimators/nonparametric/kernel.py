"""Ramlau-Hansen's smoother of each pair's Nelson–Aalen steps, and the conditional density.

For the sojourns from x that end in y, with the counting processes N and Y and a local-linear
kernel K, the pair's rate and its variance are

    λ̃̂(t|x,y) = ∫ K(t, s) dN(s) / Y(s),    ∫ K(t, s)² dN(s) / Y(s)².

`mix_pairs` makes the state's rate of these.
"""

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
        self._bandwidths = np.full(len(self.end), np.nan)  # as shares of each state's range
        for state, risk in self.risks.items():
            end = risk.smoothing_range
            self.end[state] = end
            points = risk.time / end
            increments = risk.events / risk.at_risk
            self._bandwidths[state] = choose_bandwidth(
                masses=bin_masses(points, increments),
                squares=bin_masses(points, increments / risk.at_risk),
                # The noise goes as 1/Y, so this keeps the thin tail from deciding.
                importance=risk.exposure(EDGES * end).time_at_risk / end,
                smallest=2 * self.steps[state] / end,
            )

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        counting = self._counting
        risk = self.risks[state]
        end = self.end[state]
        if risk.event_times.count_to(end) == 0:
            return no_jump_interval(risk.time_at_risk(end), self.confidence, len(times))

        kernel = kernel_weights(times / end, self._bandwidths[state]) / end  # (times, bins)
        rates = []
        variances = []
        at_risk = []
        for pair in counting.pairs_of(state):
            rows = counting.rows_of_pair(pair)
            points = counting.time[rows] / end
            increments = counting.events[rows] / counting.at_risk[rows]
            rates.append(kernel @ bin_masses(points, increments))
            variances.append(kernel**2 @ bin_masses(points, increments / counting.at_risk[rows]))
            at_risk.append(counting.at_risk_of_pair(pair, times))
        rate, variance = mix_pairs(np.array(rates), np.array(variances), np.array(at_risk))
        return normal_interval(rate, variance, self.confidence)

    @cached_property
    def densities(self) -> Table:
        """The density of a sojourn's duration, at the points of the curves.

        It is f̂(t|x) = Σ_y λ̃̂(t|x,y)·Y(t|x,y)/visits(x), which is the curve times Y(t|x)/visits(x).
        """
        state = self.curves["state"].copy()
        time = self.curves["time"].copy()
        density = self.curves["rate"].copy()
        for code, risk in self.risks.items():
            rows = run_slice(state, code)
            density[rows] *= risk.at_risk_at(time[rows]) / self.visits[code]
        bandwidth = (self._bandwidths * self.end)[state]
        return {"state": state, "time": time, "density": density, "bandwidth": bandwidth}
