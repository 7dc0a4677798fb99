"""Trajectories of a model whose jumps may land anywhere, followed stretch by stretch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.core.userfile import user_code
from pdmp.models.process.boundary import FunctionBoundary
from pdmp.models.process.flow import written_flow
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.process.hazard import FunctionHazard
from pdmp.models.process.kernel import Departures, ResetKernel
from pdmp.models.process.process import Process
from pdmp.models.simulation.batch import as_sojourns, run_batch
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.pilot import pilot_widths
from pdmp.models.simulation.simulator import (
    MOST_JUDGED_MODES,
    Extent,
    Points,
    Simulator,
    judged_shares,
)
from pdmp.models.simulation.stretches import Ends, follow, follow_one

if TYPE_CHECKING:
    import pandas as pd

_TRAJECTORIES_PER_BLOCK = 2048  # whose points then fit in the processor's cache
_SEARCHED_HAZARD = 200.0  # a boundary is sought until a sojourn has survived exp(-this)
# The run that shows where jumps usually land, once so many have made it forget its start.
_SURVEY, _BURN_IN = Extent(jumps=30, trajectories=100), 10
_NEAR_THE_BOUNDARY = 0.98  # the share of the exit time up to which a rate is judged
_COLUMNS = ("state", "duration", "next_state", "exit_time", "censored", "trajectory")


class StretchSimulator(Simulator):
    def __init__(
        self, start: Any, given: Mapping[str, Callable[..., Any]], coordinates: Sequence[str] | None
    ) -> None:
        functions = ModelFunctions(given, "reset")
        if start is None:
            raise InputError("A model with a reset needs a start, its first position.")
        self._start = start
        self._usual_starts = _draw_starts(start, 2, np.random.default_rng(0))
        self._motion = Motion(functions, self._usual_starts)
        self._kernel = ResetKernel(functions)
        space = StateSpace.of_model(np.empty(0), self._usual_starts[:0], coordinates)
        flow = written_flow(given.get("flow"), self._flow, space)
        hazard = FunctionHazard(functions, space, flow)
        boundary = FunctionBoundary(self._exit_times, space)
        self.process = Process(space, flow, hazard, self._kernel, boundary)

    def notes(self) -> list[Note]:
        self._widths  # noqa: B018  (the pilot run, which raises if the model cannot run)
        text = (
            "The reset draws one number for all the positions that it is given, so it is called "
            "for each alone. That is slower than drawing with size=len(x)."
        )
        return [Note("reset_one_by_one", text)] if self._kernel.one_by_one else []

    def sojourns(self, extent: Extent, random: np.random.Generator) -> Sojourns:
        table, space = self._run(extent, random), self.process.space
        covariates = {} if space.is_vector else {POSITION_BEFORE: table[POSITION_BEFORE]}
        return replace(as_sojourns(table, space), covariates=covariates)

    def jump_table(self, extent: Extent, random: np.random.Generator) -> "pd.DataFrame":
        """Scalar positions go straight into the table, without the sort that codes would take."""
        if self.process.space.is_vector or self._motion.has_boundary:
            return super().jump_table(extent, random)
        import pandas as pd

        table = self._run(extent, random)
        if "censored" in table:
            table["next_state"][table["censored"]] = np.nan
        if np.isinf(table["exit_time"]).all():
            del table["exit_time"]
        if not table["trajectory"].any():
            del table["trajectory"]
        names = [name for name in (*_COLUMNS, POSITION_BEFORE) if name in table]
        jumps = pd.DataFrame({name: table[name] for name in names}, copy=False)
        jumps.attrs["pdmp"] = {"covariates": [POSITION_BEFORE]}
        return jumps

    def typical_points(self) -> Points:
        """Take nine ages from the most central landing point, and from that of each other mode."""
        survey = self.sojourns(_SURVEY, np.random.default_rng(0))
        seen = survey.space
        codes = survey.state[_BURN_IN :: _SURVEY.jumps]
        starts = seen.require_positions()[codes]
        chosen = [_most_central(starts)]
        if seen.has_modes:
            modes = seen.listed_modes[survey.state]
            first = seen.modes_of(chosen[0][None])[0]
            commonest = np.argsort(-np.bincount(modes), kind="stable")[:MOST_JUDGED_MODES]
            for mode in sorted(set(commonest) & set(modes) - {first}):
                chosen.append(_most_central(seen.require_positions()[survey.state[modes == mode]]))
        ages = [self._usual_ages(start) for start in chosen]
        return Points(np.repeat(chosen, list(map(len, ages)), axis=0), np.concatenate(ages))

    def _usual_ages(self, start: Array) -> Array:
        levels = -np.log1p(-judged_shares(9))
        with np.errstate(all="ignore"):
            ends = self._follow(start[None].repeat(len(levels), axis=0), levels)
        return np.unique(np.minimum(ends.duration, ends.exit_time * _NEAR_THE_BOUNDARY))

    def _run(self, extent: Extent, random: np.random.Generator) -> Table:
        count = extent.trajectories
        starts = _draw_starts(self._start if extent.start is None else extent.start, count, random)
        if starts.shape[1:] != self._usual_starts.shape[1:]:
            raise _bad_start(extent.start)
        most, until = np.full(count, extent.jumps), np.full(count, extent.until)
        return run_batch(self._step, {"state": starts}, most, until, random)

    def _step(self, batch: Table, limits: Array, random: np.random.Generator) -> Table:
        starts = batch["state"]
        levels = random.standard_exponential(len(limits))
        if len(starts) == 1:
            level, limit = float(levels[0]), float(limits[0])
            ends = follow_one(self._motion, starts, level, limit, *self._widths)
        else:
            ends = self._follow(starts, levels, limits)
        batch["state"] = self._kernel.draw(Departures(starts, ends.duration, ends.position), random)
        return {
            "state": starts,
            "duration": ends.duration,
            "next_state": batch["state"],
            "exit_time": ends.exit_time,
            POSITION_BEFORE: ends.position,
        }

    def _flow(self, ages: Array, starts: Array) -> Array:
        with np.errstate(all="ignore"):
            if not self._motion.is_ode:
                return self._motion.closed_flow(ages, starts)
            return self._follow(starts.copy(), None, ages).position if len(ages) else starts

    def _exit_times(self, starts: Array) -> Array:
        if not self._motion.has_boundary:
            return self._motion.given_exit_times(starts)
        return self._follow(starts, np.full(len(starts), _SEARCHED_HAZARD)).exit_time

    def _follow(self, starts: Array, levels: Array | None, limits: Array | None = None) -> Ends:
        """Follow each sojourn to its level of the cumulative hazard, or to its limit of the age."""
        first, widest = self._widths
        if levels is None:  # then no window in the rate can be stepped over
            widest = np.inf
        if limits is None:
            limits = np.full(len(starts), np.inf)
        parts = []
        for low in range(0, len(starts), _TRAJECTORIES_PER_BLOCK):
            block = slice(low, low + _TRAJECTORIES_PER_BLOCK)
            own_levels = None if levels is None else levels[block]
            parts.append(
                follow(self._motion, starts[block], own_levels, limits[block], first, widest)
            )
        return Ends(
            np.concatenate([part.duration for part in parts]),
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.exit_time for part in parts]),
        )

    @cached_property
    def _widths(self) -> tuple[float, float]:
        """The first stretch that takes least work, and the widest that steps over nothing."""
        motion, starts = self._motion, self._usual_starts
        with np.errstate(all="ignore"):
            at_zero = starts if motion.is_ode else motion.closed_flow(np.zeros(2), starts)
            if not np.allclose(at_zero, starts, 1e-9, 1e-9 * motion.scale):
                raise InputError("At time 0 the flow must be at its start. It takes (t, x).")
            return pilot_widths(
                motion, self._kernel, lambda count, random: _draw_starts(self._start, count, random)
            )


def _draw_starts(start: Any, count: int, random: np.random.Generator) -> Array:
    if callable(start):
        with user_code("The model's start"):
            starts = np.array(start(count, random), dtype=float)
    else:
        try:
            starts = np.array([start] * count, dtype=float)
        except (TypeError, ValueError):
            raise _bad_start(start) from None
    if starts.ndim not in (1, 2) or len(starts) != count or not np.isfinite(starts).all():
        raise _bad_start(start)
    return starts


def _bad_start(start: Any) -> InputError:
    return InputError(
        "A start is a finite position with the model's coordinates, or a function "
        f"start(count, random) that draws so many; not {start!r}."
    )


def _most_central(positions: Array) -> Array:
    """Find the position nearest to the median, with each coordinate in units of its spread."""
    points = positions.reshape(len(positions), -1)
    distances = np.abs(points - np.median(points, axis=0)) / (points.std(axis=0) + 1e-300)
    # The two middle points tie, and the last digit, which differs by CPU, must not choose.
    return positions[distances.sum(axis=1).round(9).argmin()]
