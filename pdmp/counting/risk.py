"""The sojourns from one state, whatever their next state: a right-censored i.i.d. sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.arrays import Array
from pdmp.counting.processes import Counting

CURVE_POINTS = 101
_POINTS_PER_DECADE = 40


@dataclass(frozen=True)
class RiskSet:
    durations: Array  # sorted
    event_times: Array  # sorted

    @classmethod
    def of_state(cls, counting: Counting, state: int) -> "RiskSet":
        rows = counting.rows_of_state(state)
        time = counting.time[rows]
        return cls(
            np.sort(np.repeat(time, counting.leaving[rows])),
            np.sort(np.repeat(time, counting.events[rows])),
        )

    def at_risk(self, times: Array) -> Array:
        return len(self.durations) - np.searchsorted(self.durations, times)

    def ended_by(self, share: float) -> float:
        """The time by which this share of the sojourns has ended."""
        return float(self.durations[int(np.ceil(share * len(self.durations) - 1e-9)) - 1])

    @cached_property
    def reach(self) -> float:
        """The last time with enough sojourns at risk for a curve: ten, or a tenth if fewer."""
        spare = min(10, 1 + len(self.durations) // 10)
        return float(self.durations[-spare] or self.durations[-1])

    @cached_property
    def typical(self) -> float:
        """The median of the durations that are not 0."""
        return float(self._positive[len(self._positive) // 2]) if len(self._positive) else 0.0

    @cached_property
    def cluster(self) -> tuple[float, float] | None:
        """The centre and width of the jump times, if they keep to a narrow stretch like a timer."""
        if len(self.event_times) < 20:
            return None
        early, middle, late = self.event_times[np.array([1, 5, 9]) * len(self.event_times) // 10]
        return (float(middle), float(late - early)) if 0 < late - early < 0.1 * middle else None

    @property
    def _positive(self) -> Array:
        return self.durations[np.searchsorted(self.durations, 0, side="right") :]

    @cached_property
    def _time_spent(self) -> Array:
        return np.append(0.0, np.cumsum(self.durations))

    def exposure(self, edges: Array) -> Array:
        """The time spent between consecutive edges."""
        ended = np.searchsorted(self.durations, edges)
        return np.maximum(
            np.diff(self._time_spent[ended] + edges * (len(self.durations) - ended)), 0
        )

    def events(self, edges: Array) -> Array:
        """The jumps between consecutive edges. The first edge is 0, and jumps at 0 count."""
        # With a margin, so that a jump on an edge falls on the same side in any unit of time.
        counts = np.searchsorted(self.event_times, edges[1:] * (1 + 1e-9), side="right")
        return np.diff(counts, prepend=0)

    def curve_times(self, end: float, geometric: bool = False) -> Array:
        """From 0 to the end: evenly, or geometrically where the durations span decades."""
        if not (geometric or 0 < 30 * self.typical <= end):
            times = np.linspace(0, end, CURVE_POINTS)
            if self.cluster is None:
                return times
            centre, width = self.cluster
            closer = centre + width * np.linspace(-2, 2, CURVE_POINTS)
            return np.union1d(times, closer[closer < end])
        first = min(self._positive[len(self._positive) // 500], self.typical / 10)
        count = int(np.clip(_POINTS_PER_DECADE * np.log10(end / first), CURVE_POINTS, 800))
        return np.append(0.0, np.geomspace(first, end, count))
