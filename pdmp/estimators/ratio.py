"""After Azaïs and Muller-Gueudin: density over survival, read from the best starting state."""

from functools import cache
from typing import Any

import numpy as np

from pdmp.arrays import Array, Table, divide
from pdmp.errors import InputError
from pdmp.estimators.contract import Estimate, Evidence
from pdmp.estimators.flows import KnownFlow, known_flow
from pdmp.estimators.targets import tables_from_targets
from pdmp.intervals import INTERVAL, no_jump_interval, normal_interval
from pdmp.limits import MAX_STATES_PAIRWISE
from pdmp.smoothing.local_linear import (
    EDGES,
    bin_masses,
    choose_bandwidth,
    kernel_weights,
    smoothing_range,
)

_ORBIT_POINTS = 1025
_MISS = 1e-4  # how near an orbit must pass, relative to the extent of all orbits


def estimate(evidence: Evidence, flow: Any = None) -> Estimate:
    counting = evidence.counting
    if len(evidence.estimable) > MAX_STATES_PAIRWISE:
        raise InputError(
            f"The ratio method takes at most {MAX_STATES_PAIRWISE} states, not "
            f"{len(evidence.estimable):,}. Quantize them, or use the pooled method."
        )
    known = known_flow(flow, counting.states, np.flatnonzero(counting.visits))
    sources = {int(state): _Source(evidence, state, known) for state in evidence.estimable}

    @cache
    def scale() -> Array:
        extent = np.ptp(np.vstack([source.orbit for source in sources.values()]), axis=0)
        return np.where(extent > 0, extent, 1.0)

    def at(states: Array, times: Array) -> Table:
        targets = known(states, times)
        best, arrival, crowd = states.copy(), times.copy(), np.zeros(len(times))
        for state, source in sources.items():
            passing = np.where(states == state, times, source.arrival(targets, scale()))
            at_risk = source.risk.at_risk(passing)  # 0 for NaN, which sorts last
            better = at_risk > crowd
            best[better], arrival[better], crowd[better] = state, passing[better], at_risk[better]
        found = {name: np.full(len(times), np.nan) for name in INTERVAL}
        for state in np.unique(best):
            for name, column in sources[state].rate(arrival[best == state]).items():
                found[name][best == state] = column
        return found

    ends = {state: source.end for state, source in sources.items()}
    return Estimate(tables_from_targets(evidence, ends, at))


class _Source:
    def __init__(self, evidence: Evidence, state: int, flow: KnownFlow) -> None:
        self._confidence = evidence.confidence
        self.risk = risk = evidence.risk_set(state)
        self.end = smoothing_range(risk)
        self._counts = bin_masses(risk.event_times / self.end, np.ones(len(risk.event_times)))
        self._bandwidth = choose_bandwidth(
            self._counts,
            self._counts,
            divide(self.end, risk.exposure(EDGES * self.end), 0.0),
            2 * evidence.step / self.end,
        )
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

    def rate(self, times: Array) -> Table:
        if not self._counts.any():
            exposure = self.risk.exposure(np.array([0, self.end]))[0]
            return no_jump_interval(exposure, self._confidence, len(times))
        weights = kernel_weights(times / self.end, self._bandwidth) / self.end
        at_risk = self.risk.at_risk(times * (1 - 1e-12)).astype(float)
        rate, variance = (
            divide(weights @ self._counts, at_risk),
            divide(weights**2 @ self._counts, at_risk**2),
        )
        return normal_interval(rate, variance, self._confidence)
