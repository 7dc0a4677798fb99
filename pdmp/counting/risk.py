"""The sojourns from one state, whatever their next state: its rows of a life table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, OrderStatistics, divide, run_slice
from pdmp.core.sojourns import Sojourns
from pdmp.counting.exposure import Exposure
from pdmp.counting.life_table import LifeTable, life_table_by_state
from pdmp.numerics.axis import timer_stretch
from pdmp.numerics.intervals import poisson_sum_interval

CURVE_POINTS = 101
_POINTS_PER_DECADE = 40
# A smoother may bridge a stretch with nobody at risk up to this share of the range. Shorter ones
# open by chance between the first few entrants.
_WIDEST_GAP = 0.05


@dataclass(frozen=True)
class RiskSet:
    time: Array
    leaving: Array
    events: Array
    at_risk: Array

    @classmethod
    def of_group(cls, table: LifeTable, group: int) -> "RiskSet":
        rows = run_slice(table.group, group)
        return cls(table.time[rows], table.leaving[rows], table.events[rows], table.at_risk[rows])

    @classmethod
    def of_state(cls, sojourns: Sojourns, state: int) -> "RiskSet":
        return cls.of_group(life_table_by_state(sojourns), state)

    @cached_property
    def durations(self) -> OrderStatistics:
        return OrderStatistics(self.time, self.leaving)

    @cached_property
    def event_times(self) -> OrderStatistics:
        return OrderStatistics(self.time, self.events)

    @cached_property
    def start(self) -> float:
        """The age at which the first sojourn came under observation."""
        return 0.0 if self.at_risk[0] else float(np.nextafter(self.time[0], np.inf))

    @cached_property
    def reach(self) -> float:
        """The last time with enough sojourns at risk for a curve: ten, or a tenth if fewer."""
        enough = min(10, 1 + len(self.durations) // 10, self.at_risk.max())
        last = self.time[np.flatnonzero(self.at_risk >= enough)[-1]]
        return float(last if last > self.start else self.time[-1])

    @cached_property
    def typical(self) -> float:
        """The median time from the start, of the sojourns that last beyond it."""
        return self._lasting(2)

    @cached_property
    def gaps(self) -> Array:
        """The (gaps, 2) ends of the long stretches in which nobody is at risk."""
        empty = np.flatnonzero(self.at_risk[1:] == 0)
        gaps = np.column_stack([self.time[empty], self.time[empty + 1]])
        return gaps[np.diff(gaps)[:, 0] > _WIDEST_GAP * (self.reach - self.start)]

    @property
    def smoothing_range(self) -> float:
        """How far one bandwidth can serve: a long tail would drown the bulk of the durations."""
        return min(max(self.ended_by(0.95), self.typical), 10 * self.typical)

    def ended_by(self, share: float) -> float:
        """The time by which this share of the sojourns has ended."""
        return float(self.durations[int(np.ceil(share * len(self.durations) - 1e-9)) - 1])

    def at_risk_at(self, times: Array) -> Array:
        return np.append(self.at_risk, 0)[np.searchsorted(self.time, times)]

    def time_at_risk(self, until: Array | float) -> Array:
        return np.asarray(np.interp(until, np.append(0.0, self.time), self._time_spent))

    def exposure(self, edges: Array) -> Exposure:
        """The first edge is the start, and jumps at that very age count."""
        # With a margin, so that a jump on an edge falls on the same side in any unit of time.
        events = np.diff(self.event_times.count_to(edges[1:] * (1 + 1e-9)), prepend=0)
        return Exposure(edges, events, np.maximum(np.diff(self.time_at_risk(edges)), 0))

    def hazard_bounds(self, times: Array, confidence: float) -> tuple[Array, Array]:
        """The interval of Nelson–Aalen."""
        step = divide(1, self.at_risk, 0.0)
        done = np.searchsorted(self.time, times, side="right")
        total, variance = (np.append(0, np.cumsum(self.events * step**k))[done] for k in (1, 2))
        ages = np.append(0.0, self.time)
        steps = np.interp(times, ages, np.append(0, np.cumsum(np.diff(ages) * step)))
        return poisson_sum_interval(
            total, variance, divide(steps, times - self.start, 0.0), confidence
        )

    def curve_times(self, end: float, geometric: bool = False) -> Array:
        """From the start to the end: evenly, or geometrically where the durations span decades."""
        start = self.start
        if not (geometric or 0 < 30 * self.typical <= end - start):
            times = np.linspace(start, end, CURVE_POINTS)
            if (timer := timer_stretch(self.event_times, start)) is None:
                return times
            closer = timer[0] + timer[1] * np.linspace(-2, 2, CURVE_POINTS)
            return np.union1d(times, closer[closer < end])
        first, last = min(self._lasting(500), self.typical / 10), end - start
        count = int(np.clip(_POINTS_PER_DECADE * np.log10(last / first), CURVE_POINTS, 800))
        return np.minimum(start + np.append(0.0, np.geomspace(first, last, count)), end)

    def _lasting(self, parts: int) -> float:
        """The quantile 1/parts of the times from the start that are not 0."""
        at_once = int(self.durations.count_to(self.start))
        lasting = len(self.durations) - at_once
        return float(self.durations[at_once + lasting // parts]) - self.start if lasting else 0.0

    @cached_property
    def _time_spent(self) -> Array:
        return np.append(0.0, np.cumsum(np.diff(self.time, prepend=0.0) * self.at_risk))
