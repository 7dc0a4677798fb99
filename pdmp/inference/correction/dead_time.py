"""A recorder of dwells that misses the brief ones."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.sojourns import EXIT_TOLERANCE, Sojourns
from pdmp.counting.rounding import resolution
from pdmp.inference.correction.instrument import (
    LONGEST_STRETCH,
    Instrument,
    Schedule,
    Seen,
    with_covariates_of,
)
from pdmp.inference.correction.timeline import Timeline, are_broken, runs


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
            durations = (ends - elapsed) * (1 + EXIT_TOLERANCE)
        is_seen = durations >= self.measurement.briefest
        # A change in the last dead time of a stretch cannot be confirmed, so watching ends before.
        lengths = schedule.lengths - self.measurement.briefest
        stretch = true.trajectory_codes[is_seen]
        seen = runs(self.data, stretch, elapsed[is_seen], true.state[is_seen], origins, lengths)
        seen = Timeline(replace(seen.sojourns, resolution=step), seen.begin)
        seen = with_covariates_of(truth, seen, seen.begin + step / 2)
        return Seen(seen, origins + schedule.lengths)

    def to_match(self) -> Sojourns:
        """Impose the dead time on the data: join the dwells on both sides of one that was left out.

        A recorder misses only some of the dwells below its dead time, by a rule that is unknown.
        """
        measurement = self.measurement
        if not measurement.dropped:
            return self.data
        data = self.data.take(order_by(self.data.trajectory_codes))
        is_gap = are_broken(data)
        dropped_time = measurement.dropped_time * len(data.state) / measurement.rows
        durations = data.duration + is_gap * dropped_time / max(is_gap.sum(), 1)
        next_state = np.where(is_gap, np.roll(data.state, -1), data.next_state)
        lasts = np.flatnonzero(~is_gap | (next_state != data.state))
        durations = np.add.reduceat(durations, np.append(0, lasts[:-1] + 1))
        if step := _grid_of(self.data):
            durations = np.round(durations / step) * step
        return replace(data.take(lasts), duration=durations, next_state=next_state[lasts])

    def assumed(self) -> str:
        return (
            f"Every dwell under {self.measurement.briefest:.3g} was taken to be missed, with its "
            "time given to the dwell before, and every longer one to be seen."
        )


def _grid_of(data: Sojourns) -> float:
    return float(np.median(resolution(data)[data.state]))
