"""Trajectories of a model whose jumps may land anywhere: compiled if it can be, or else batched."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.core.userfile import user_code
from pdmp.models.compiled.program import traced_program
from pdmp.models.process.boundary import FunctionBoundary
from pdmp.models.process.flow import written_flow
from pdmp.models.process.functions import Functions, ModelFunctions
from pdmp.models.process.hazard import FunctionHazard
from pdmp.models.process.kernel import ResetKernel
from pdmp.models.process.process import Process
from pdmp.models.process.reset_check import OtherGenerators
from pdmp.models.simulation.batch import as_sojourns
from pdmp.models.simulation.batched import BatchedSolver
from pdmp.models.simulation.failures import STIFF, EndlessSojournError, NotCompiledError
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.simulator import (
    MOST_JUDGED_MODES,
    SIMULATION_PATH,
    Extent,
    Points,
    Simulator,
    judged_shares,
)

if TYPE_CHECKING:
    import pandas as pd

    from pdmp.models.compiled.simulation import CompiledModel

_SEARCHED_HAZARD = 200.0  # a boundary is sought until a sojourn has survived exp(-this)
_TRIAL = Extent(jumps=4, trajectories=48)  # by which a model is checked
# The run that shows where jumps usually land, once so many have made it forget its start.
_SURVEY, _BURN_IN = Extent(jumps=30, trajectories=100), 10
_NEAR_THE_BOUNDARY = 0.98  # the share of the exit time up to which a rate is judged
_COLUMNS = ("state", "duration", "next_state", "exit_time", "censored", "trajectory")


class ContinuumSimulator(Simulator):
    def __init__(
        self,
        start: Any,
        given: Functions,
        jumps: Mapping[str, Functions],
        coordinates: Sequence[str] | None,
        max_step: float,
    ) -> None:
        self._functions = functions = ModelFunctions(given, "reset", jumps)
        if start is None:
            raise InputError("A model with a reset needs a start, its first position.")
        self._start = start
        self._max_step = max_step
        self._usual_starts = _draw_starts(start, 2, np.random.default_rng(0))
        self._motion = Motion(functions, self._usual_starts)
        self._kernel = ResetKernel(functions)
        self._batched = BatchedSolver(
            self._motion, self._kernel, partial(_draw_starts, start), bool(jumps), max_step
        )
        self._why_batched = ""  # in the last run
        space = StateSpace.of_model(np.empty(0), self._usual_starts[:0], coordinates)
        flow = written_flow(given.get("flow"), self._flow, space)
        hazard = FunctionHazard(functions, space, flow)
        boundary = FunctionBoundary(self._exit_times, space)
        self.process = Process(space, flow, hazard, self._kernel, boundary)

    def notes(self) -> list[Note]:
        notes = []
        try:
            self._run(_TRIAL, np.random.default_rng(0))
        except EndlessSojournError as endless:
            if not any(map(self._jumps_with, range(_TRIAL.jumps))):
                raise
            notes.append(Note("endless_sojourn", f"A sojourn may never end. {endless}"))
        if not self._why_batched:
            return [Note.assumption(SIMULATION_PATH, "It is simulated in compiled loops."), *notes]
        text = (
            "It is simulated by calling its functions, which is slow but for many trajectories at "
            f"once. Compiled loops cannot be used, as {self._why_batched}."
        )
        if self._max_step == np.inf:
            text += (
                " A feature far briefer than a sojourn can be stepped over; max_step prevents that."
            )
        notes.insert(0, Note("batched", text))
        text = (
            "The reset draws one number for all the positions that it is given, so it is called "
            "for each alone. That is slower than drawing with size=len(x)."
        )
        return [*notes, Note("reset_one_by_one", text)] if self._kernel.one_by_one else notes

    def sojourns(self, extent: Extent, random: np.random.Generator) -> Sojourns:
        table, space = self._run(extent, random), self.process.space
        covariates = {} if space.is_vector else {POSITION_BEFORE: table[POSITION_BEFORE]}
        return replace(as_sojourns(table, space, self._functions.causes), covariates=covariates)

    def jump_table(self, extent: Extent, random: np.random.Generator) -> "pd.DataFrame":
        """Scalar positions go straight into the table, without the sort that codes would take."""
        if self.process.space.is_vector or self._motion.has_boundary or self._functions.causes:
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
        starts = start[None].repeat(len(levels), axis=0)
        ends = self._batched.follow(starts, levels, np.full(len(levels), np.inf))
        return np.unique(np.minimum(ends.duration, ends.exit_time * _NEAR_THE_BOUNDARY))

    def _jumps_with(self, seed: int) -> bool:
        """Tell whether the first sojourn ends, with this seed."""
        try:
            self._run(Extent(jumps=1), np.random.default_rng(seed))
        except EndlessSojournError:
            return False
        return True

    def _run(self, extent: Extent, random: np.random.Generator) -> Table:
        start = self._start if extent.start is None else extent.start
        starts = _draw_starts(start, extent.trajectories, random)
        if starts.shape[1:] != self._usual_starts.shape[1:]:
            raise _bad_start(extent.start)
        self._require_flow_from_start()
        seeded = random.bit_generator.state
        try:
            self._why_batched = ""
            with np.errstate(all="ignore"):
                return self._compiled().run(starts, extent.jumps, extent.until, random)
        except NotCompiledError as reason:
            self._why_batched = str(reason)
        self._batched.is_stiff |= self._why_batched == STIFF
        random.bit_generator.state = seeded
        return self._batched.run(starts, extent.jumps, extent.until, random)

    def _compiled(self) -> "CompiledModel":
        """Trace the functions anew for each run, as a value that they close over may change."""
        generators = OtherGenerators(self._functions.given.values())
        try:
            with warnings.catch_warnings(action="ignore"):
                program = traced_program(self._functions, self._usual_starts.shape[1:])
        except (Exception, SystemExit) as error:  # a real fault recurs when they get arrays
            raise NotCompiledError(f"a function cannot be traced ({str(error)[:100]})") from None
        if generators.have_drawn():  # the program would hold that one draw as a constant
            raise NotCompiledError(
                "a function draws from a generator other than its argument random, which the seed "
                "does not govern"
            )
        from pdmp.models.compiled.simulation import CompiledModel

        return CompiledModel(program, self._functions, self._motion, self._kernel, self._max_step)

    def _require_flow_from_start(self) -> None:
        starts = self._usual_starts
        if not self._motion.is_ode:
            at_zero = self._flow(np.zeros(2), starts.copy())
            if not np.allclose(at_zero, starts, 1e-9, 1e-9 * self._motion.scales.max()):
                raise InputError("At time 0 the flow must be at its start. It takes (t, x).")

    def _flow(self, ages: Array, starts: Array) -> Array:
        if not self._motion.is_ode:
            with np.errstate(all="ignore"):
                return self._motion.closed_flow(ages, starts)
        return self._batched.follow(starts.copy(), None, ages).position if len(ages) else starts

    def _exit_times(self, starts: Array) -> Array:
        if not self._motion.has_boundary:
            return self._motion.given_exit_times(starts)
        levels, limits = np.full(len(starts), _SEARCHED_HAZARD), np.full(len(starts), np.inf)
        return self._batched.follow(starts, levels, limits).exit_time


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
