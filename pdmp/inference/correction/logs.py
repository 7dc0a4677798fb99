"""Measurements that see the state itself, but not all of the time: looks, and a dead time."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.labels import CENSORED, show_state
from pdmp.core.sojourns import Sojourns
from pdmp.counting.rounding import resolution
from pdmp.inference.correction.instrument import (
    LONGEST_STRETCH,
    Instrument,
    Schedule,
    Seen,
    with_covariates_of,
)
from pdmp.inference.correction.timeline import Timeline

_SPARE = 2  # times its expected length, for which a stretch of looks is simulated


class Looks(Instrument):
    """The time to the next look is drawn from those that followed a look at the same state."""

    def schedule(self, jumps: int, random: np.random.Generator) -> Schedule:
        sizes = self._sizes(jumps, random)
        longest = max(max(spans) for spans in self.measurement.spans.values())
        return Schedule(sizes, _SPARE * sizes * self.measurement.step + longest)

    def see(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> Seen:
        by_state = self.measurement.spans
        anywhere = np.concatenate(list(by_state.values()))
        pools = [by_state.get(show_state(label), anywhere) for label in self.data.states]
        spans, counts = np.concatenate(pools), np.array([len(pool) for pool in pools])
        firsts = np.cumsum(counts) - counts

        looks, stretch, elapsed = [], np.arange(len(origins)), np.zeros(len(origins))
        while len(stretch):
            state = truth.sojourns.state[truth.at(origins[stretch] + elapsed)]
            looks.append((stretch, elapsed, state))
            elapsed = elapsed + spans[firsts[state] + random.integers(counts[state])]
            goes_on = (len(looks) < schedule.sizes[stretch]) & (elapsed < schedule.lengths[stretch])
            stretch, elapsed = stretch[goes_on], elapsed[goes_on]
        stretch, elapsed, state = map(np.concatenate, zip(*looks, strict=True))
        order = order_by(stretch)
        lengths = np.zeros(len(origins))
        np.maximum.at(lengths, stretch, elapsed)
        seen = _runs(self.data, stretch[order], elapsed[order], state[order], origins, lengths)
        return Seen(with_covariates_of(truth, seen, seen.begin), origins + lengths)

    def assumed(self) -> str:
        return (
            f"The state was taken to be seen without error, at looks {self.measurement.step:.3g} "
            "apart on average. Their times may depend on the state last seen, but not on a jump "
            "since. A trajectory's first look is the age 0 of its sojourn."
        )


class DeadTime(Instrument):
    """A dwell shorter than the dead time is missed, and its time goes to the last one seen.

    That is the rule of Hawkes, Jalali and Colquhoun (1990).
    """

    def schedule(self, jumps: int, random: np.random.Generator) -> Schedule:
        sizes = np.full(jumps // LONGEST_STRETCH + 2, LONGEST_STRETCH)
        return Schedule(sizes, sizes * self.time_per_jump)

    def see(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> Seen:
        true = truth.sojourns
        elapsed, durations = truth.begin - origins[true.trajectory_codes], true.duration
        if step := _grid_of(self.data):
            ends = np.round((elapsed + durations) / step) * step
            elapsed = np.round(elapsed / step) * step
            durations = ends - elapsed + step / 2  # so that no rounding error decides
        is_seen = durations >= self.measurement.briefest
        # A change in the last dead time of a stretch cannot be confirmed, so watching ends before.
        lengths = schedule.lengths - self.measurement.briefest
        stretch = true.trajectory_codes[is_seen]
        seen = _runs(self.data, stretch, elapsed[is_seen], true.state[is_seen], origins, lengths)
        seen = with_covariates_of(truth, seen, seen.begin + step / 2)
        return Seen(seen, origins + schedule.lengths)

    def assumed(self) -> str:
        return (
            f"Every dwell under {self.measurement.briefest:.3g} was taken to be missed, with its "
            "time given to the dwell before, and every longer one to be seen."
        )


def _grid_of(data: Sojourns) -> float:
    return float(np.median(resolution(data)[data.state]))


def _runs(
    data: Sojourns, stretch: Array, elapsed: Array, state: Array, origins: Array, lengths: Array
) -> Timeline:
    """Make a sojourn of each run of sightings of one state. A stretch's last is censored."""
    is_first = np.append(True, (np.diff(stretch) != 0) | (np.diff(state) != 0))
    stretch, elapsed, state = stretch[is_first], elapsed[is_first], state[is_first]
    is_last = np.append(np.diff(stretch) != 0, True)
    duration = np.where(is_last, lengths[stretch], np.roll(elapsed, -1)) - elapsed
    next_state = np.where(is_last, CENSORED, np.roll(state, -1))
    sojourns = Sojourns(data.states, data.exit_times, state, duration.clip(0), next_state, stretch)
    sojourns = replace(
        sojourns,
        stamped=data.stamped,
        resolution=_grid_of(data),
        coordinates=data.coordinates,
        space_of_all=data.space,
    )
    return Timeline(sojourns, origins[stretch] + elapsed)
