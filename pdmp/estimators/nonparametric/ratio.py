"""The ratio estimator, after Azaïs and Muller-Gueudin (2016): a density over a survival.

If the orbit from the state x reaches the position z at the age t, then λ(z) = f(t|x) / G(t|x), for
the density f and the survival G of the sojourns from x. With their counting processes N and Y and a
local-linear kernel K, the estimate and its variance are

    λ̂(z) = ∫ K(t, s) dN(s) / Y(t),    ∫ K(t, s)² dN(s) / Y(t)².

Of the states whose orbits reach z, the one with most sojourns at risk there is used.
"""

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
from pdmp.estimators.flows import FlowEstimator, Orbits
from pdmp.numerics.intervals import no_jump_interval, normal_interval
from pdmp.numerics.local_linear import EDGES, bin_masses, choose_bandwidth, kernel_weights

_ORBIT_POINTS = 1025  # an orbit is straight between so many; fewer are quicker, and cut its bends
# How near an orbit must pass, relative to the extent of all orbits. More forgives the cut bends,
# and borrows from orbits that only come close.
_MISS = 1e-4


@dataclass(frozen=True)
class Ratio(FlowEstimator):
    """A kernel density over the survival, from the state that best reaches each point. After
    Azaïs and Muller-Gueudin (2016)."""

    honours = ("weight",)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        count = len(estimable_states(sojourns))
        if count > MAX_STATES_PAIRWISE:
            raise InputError(
                f"The ratio method takes at most {MAX_STATES_PAIRWISE} states, not {count:,}. "
                "Quantize them, or use the pooled method."
            )
        return _RatioRate(sojourns, confidence, Orbits(self.flow_of_states(sojourns), sojourns))


class _RatioRate(UnroundedRate):
    """A rate that is read, at each position, from the source with most sojourns at risk there."""

    def __init__(self, sojourns: Sojourns, confidence: float, flow: Orbits) -> None:
        super().__init__(sojourns, confidence)
        self._flow = flow
        self._sources = {k: _Source(risk, self.steps[k], k, flow) for k, risk in self.risks.items()}
        self.end[list(self.risks)] = [source.end for source in self._sources.values()]

    @cached_property
    def _scale(self) -> Array:
        """The (coordinates,) extent of all the orbits, in which distances are measured."""
        extent = np.ptp(np.vstack([source.orbit for source in self._sources.values()]), axis=0)
        return np.where(extent > 0, extent, 1.0)

    def evaluate(self, states: Array, times: Array, banded: bool) -> Table:
        targets = self._flow(states, times)
        best_source = states.copy()
        best_age = times.copy()
        most_at_risk = np.zeros(len(times))
        for state, source in self._sources.items():
            age = np.where(states == state, times, source.arrival(targets, self._scale))
            at_risk = source.risk.at_risk_at(age)  # 0 for NaN, which sorts last
            better = at_risk > most_at_risk
            best_source[better] = state
            best_age[better] = age[better]
            most_at_risk[better] = at_risk[better]

        table = {name: np.full(len(times), np.nan) for name in INTERVAL}
        for state in np.unique(best_source):
            rows = best_source == state
            for name, column in self._sources[state].rate(best_age[rows], self.confidence).items():
                table[name][rows] = column
        return table


class _Source:
    """The sojourns from one state, with the (points, coordinates) orbit that they follow."""

    def __init__(self, risk: RiskSet, step: float, state: int, flow: Orbits) -> None:
        self.risk = risk
        self.end = risk.smoothing_range
        self._counts = bin_masses(risk.time / self.end, risk.events)
        self._bandwidth = choose_bandwidth(
            masses=self._counts,
            squares=self._counts,
            # The rate's error is the density's over Y, and its square counts in proportion to Y.
            importance=divide(self.end, risk.exposure(EDGES * self.end).time_at_risk, 0.0),
            smallest=2 * step / self.end,
        )
        self._times = np.linspace(0, self.end, _ORBIT_POINTS)
        self.orbit = flow(np.full(_ORBIT_POINTS, state), self._times)

    def arrival(self, targets: Array, scale: Array) -> Array:
        """Give the (m,) ages at which the orbit passes (m, coordinates) targets, or else NaN.

        Each target is projected on the two chords beside the orbit's nearest point.
        """
        from scipy.spatial import KDTree

        orbit = self.orbit / scale
        targets = targets / scale
        # Of equal points, as on an orbit at rest, the earliest has most sojourns at risk.
        distinct, earliest = np.unique(orbit, axis=0, return_index=True)
        _, nearest_distinct = KDTree(distinct).query(targets)
        nearest = earliest[nearest_distinct]

        time_step = self._times[1]
        ages = np.full(len(targets), np.nan)
        least_distance = np.full(len(targets), _MISS)
        for first in (np.maximum(nearest - 1, 0), np.minimum(nearest, _ORBIT_POINTS - 2)):
            chord = orbit[first + 1] - orbit[first]
            offset = targets - orbit[first]
            share = divide((offset * chord).sum(axis=1), (chord**2).sum(axis=1), 0.0).clip(0, 1)
            distance = np.linalg.norm(offset - share[:, None] * chord, axis=1)
            ages = np.where(distance < least_distance, (first + share) * time_step, ages)
            least_distance = np.minimum(least_distance, distance)
        return ages

    def rate(self, times: Array, confidence: float) -> Table:
        """Give λ̂ and its interval at (m,) ages, from this state's sojourns alone."""
        if not self._counts.any():
            return no_jump_interval(self.risk.time_at_risk(self.end), confidence, len(times))
        kernel = kernel_weights(times / self.end, self._bandwidth) / self.end  # (times, bins)
        # The margin keeps a sojourn at risk at its very end, however that age was rounded.
        at_risk = self.risk.at_risk_at(times * (1 - 1e-12)).astype(float)
        rate = divide(kernel @ self._counts, at_risk)
        variance = divide(kernel**2 @ self._counts, at_risk**2)
        return normal_interval(rate, variance, confidence)
