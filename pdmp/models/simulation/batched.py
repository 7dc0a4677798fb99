"""Sojourns of a model on a continuum by its NumPy functions, for many trajectories at once."""

import itertools
from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.sojourns import POSITION_BEFORE
from pdmp.models.process.kernel import NO_CAUSE, Departures, ResetKernel
from pdmp.models.simulation.batch import run_batch
from pdmp.models.simulation.failures import EndlessSojournError, ExplosionWatch
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.pilot import pilot_widths
from pdmp.models.simulation.stiff import follow_stiff
from pdmp.models.simulation.stretches import Ends, follow

_TRAJECTORIES_PER_BLOCK = 2048  # whose points then fit in the processor's cache
_FIRST_PARTS = 16  # of the longest time for which a flow alone is followed, to begin with


class BatchedSolver:
    def __init__(
        self,
        motion: Motion,
        kernel: ResetKernel,
        draw_starts: Callable[[int, np.random.Generator], Array],
        has_causes: bool,
        max_step: float,
    ) -> None:
        self._motion = motion
        self._kernel = kernel
        self._draw_starts = draw_starts
        self._has_causes = has_causes
        self._max_step = max_step
        self._widths: dict[float, tuple[float, float]] = {}  # by the limit of the pilot's ages
        self.is_stiff = False  # whether the ODE has proved too stiff for explicit steps

    def run(self, starts: Array, most: int, until: float, random: np.random.Generator) -> Table:
        count = len(starts)
        watch, rounds = ExplosionWatch(count, most, until), itertools.count()

        def step(batch: Table, limits: Array, random: np.random.Generator) -> Table:
            watch.see(next(rounds), batch["trajectory"], limits)
            starts = batch["state"]
            ends = self.follow(starts, random.standard_exponential(len(limits)), limits, until)
            departures = Departures(starts, ends.duration, ends.position, ends.is_forced)
            causes = self._kernel.causes(departures, random)
            if self._has_causes:
                causes[ends.duration >= limits] = NO_CAUSE
            if len(starts) > 1 and self.is_stiff and "tried" not in batch:  # as there was no pilot
                self._kernel.try_out(departures, causes)
                batch["tried"] = np.ones(len(starts), bool)
            batch["state"] = self._kernel.land(departures, causes, random)
            return {
                "state": starts,
                "duration": ends.duration,
                "next_state": batch["state"],
                "exit_time": ends.exit_time,
                POSITION_BEFORE: ends.position,
                "cause": causes,
            }

        batch = {"state": starts, "trajectory": np.arange(count)}
        return run_batch(step, batch, np.full(count, most), np.full(count, until), random)

    def follow(
        self, starts: Array, levels: Array | None, limits: Array, until: float = np.inf
    ) -> Ends:
        """Follow each sojourn to its level of the cumulative hazard, or to its limit of the age.

        With no levels, follow the flow alone. No limit is later than `until`.
        """
        with np.errstate(all="ignore"):
            if not self.is_stiff:
                try:
                    return self._in_stretches(starts, levels, limits, until)
                except EndlessSojournError:
                    if not self._motion.is_ode:
                        raise
            ends = self._implicitly(starts, levels, limits)
        self.is_stiff = True
        return ends

    def _in_stretches(
        self, starts: Array, levels: Array | None, limits: Array, until: float
    ) -> Ends:
        if levels is None:
            first, widest = float(limits.max()) / _FIRST_PARTS, np.inf
        else:
            if until not in self._widths:
                self._widths[until] = self._pilot(until)
            first, widest = self._widths[until]
        parts = []
        for low in range(0, len(starts), _TRAJECTORIES_PER_BLOCK):
            block = slice(low, low + _TRAJECTORIES_PER_BLOCK)
            own_levels = None if levels is None else levels[block]
            parts.append(
                follow(
                    self._motion,
                    starts[block],
                    own_levels,
                    limits[block],
                    first,
                    min(widest, self._max_step),
                )
            )
        return Ends(
            np.concatenate([part.duration for part in parts]),
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.exit_time for part in parts]),
        )

    def _pilot(self, until: float) -> tuple[float, float]:
        return pilot_widths(self._motion, self._kernel, self._draw_starts, until, self._max_step)

    def _implicitly(self, starts: Array, levels: Array | None, limits: Array) -> Ends:
        count = len(starts)
        exits = np.full(count, np.inf) if levels is None else self._motion.given_exit_times(starts)
        ends = Ends(np.empty(count), starts.copy(), exits)
        for k, start in enumerate(starts):
            level, limit = None if levels is None else levels[k], min(limits[k], exits[k])
            age, position, is_met = follow_stiff(self._motion, start, level, limit, self._max_step)
            ends.duration[k], ends.position[k] = age, position
            if is_met:
                exits[k] = age
        return ends
