"""After Azaïs and Muller-Gueudin: density over survival, read from the best starting state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_STATES_PAIRWISE
from pdmp.core.rate import INTERVAL, Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.risk import RiskSet
from pdmp.estimators.estimator import UnroundedRate, estimable_states
from pdmp.estimators.flows import FlowEstimator, KnownFlow
from pdmp.numerics.intervals import no_jump_interval, normal_interval
from pdmp.numerics.local_linear import EDGES, bin_masses, choose_bandwidth, kernel_weights

_ORBIT_POINTS = 1025
_MISS = 1e-4  # how near an orbit must pass, relative to the extent of all orbits


@dataclass(frozen=True)
class Ratio(FlowEstimator):
    """A kernel density over the survival, from the state that best reaches each point. After
    Azaïs and Muller-Gueudin (2016)."""

    honours = ("weight",)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        if (count := len(estimable_states(sojourns))) > MAX_STATES_PAIRWISE:
            raise InputError(
                f"The ratio method takes at most {MAX_STATES_PAIRWISE} states, not {count:,}. "
                "Quantize them, or use the pooled method."
            )
        return _RatioRate(sojourns, confidence, KnownFlow(self.flow, sojourns))


class _RatioRate(UnroundedRate):
    def __init__(self, sojourns: Sojourns, confidence: float, flow: KnownFlow) -> None:
        super().__init__(sojourns, confidence)
        self._flow = flow
        self._sources = {k: _Source(risk, self.steps[k], k, flow) for k, risk in self.risks.items()}
        self.end[list(self.risks)] = [source.end for source in self._sources.values()]

    @cached_property
    def _scale(self) -> Array:
        extent = np.ptp(np.vstack([source.orbit for source in self._sources.values()]), axis=0)
        return np.where(extent > 0, extent, 1.0)

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        targets = self._flow(states, times)
        best, arrival, most = states.copy(), times.copy(), np.zeros(len(times))
        for state, source in self._sources.items():
            passing = np.where(states == state, times, source.arrival(targets, self._scale))
            at_risk = source.risk.at_risk_at(passing)  # 0 for NaN, which sorts last
            better = at_risk > most
            best[better], arrival[better], most[better] = state, passing[better], at_risk[better]
        found = {name: np.full(len(times), np.nan) for name in INTERVAL}
        for state in np.unique(best):
            own = self._sources[state].rate(arrival[best == state], self.confidence)
            for name, column in own.items():
                found[name][best == state] = column
        return found


class _Source:
    def __init__(self, risk: RiskSet, step: float, state: int, flow: KnownFlow) -> None:
        self.risk, self.end = risk, risk.smoothing_range
        self._counts = counts = bin_masses(risk.time / self.end, risk.events)
        importance = divide(self.end, risk.exposure(EDGES * self.end).time_at_risk, 0.0)
        self._bandwidth = choose_bandwidth(counts, counts, importance, 2 * step / self.end)
        self._times = np.linspace(0, self.end, _ORBIT_POINTS)
        self.orbit = flow(np.full(_ORBIT_POINTS, state), self._times)

    def arrival(self, targets: Array, scale: Array) -> Array:
        """When the orbit passes each target; NaN if it does not."""
        from scipy.spatial import KDTree

        orbit, targets = self.orbit / scale, targets / scale
        # Of equal points, as on an orbit at rest, the earliest has most sojourns at risk.
        distinct, earliest = np.unique(orbit, axis=0, return_index=True)
        nearest = earliest[KDTree(distinct).query(targets)[1]]
        arrival, miss = np.full(len(targets), np.nan), np.full(len(targets), _MISS)
        for first in (np.maximum(nearest - 1, 0), np.minimum(nearest, _ORBIT_POINTS - 2)):
            chord, offset = orbit[first + 1] - orbit[first], targets - orbit[first]
            share = np.clip(divide((offset * chord).sum(1), (chord**2).sum(1), 0.0), 0, 1)
            distance = np.linalg.norm(offset - share[:, None] * chord, axis=1)
            arrival = np.where(distance < miss, (first + share) * self._times[1], arrival)
            miss = np.minimum(miss, distance)
        return arrival

    def rate(self, times: Array, confidence: float) -> Table:
        if not self._counts.any():
            return no_jump_interval(self.risk.time_at_risk(self.end), confidence, len(times))
        weights = kernel_weights(times / self.end, self._bandwidth) / self.end
        at_risk = self.risk.at_risk_at(times * (1 - 1e-12)).astype(float)
        rate, variance = (
            divide(weights @ self._counts, at_risk),
            divide(weights**2 @ self._counts, at_risk**2),
        )
        return normal_interval(rate, variance, confidence)
