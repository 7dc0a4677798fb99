"""What an instrument sees of a model: one value at each time, and so a kind of recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.core.labels import name_states, show_state
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import StateSpace
from pdmp.detection.options import FLOWS
from pdmp.models.model import Model, simulator_of
from pdmp.models.process.formulas import MODE
from pdmp.models.simulate import simulate_sojourns
from pdmp.models.simulation.batch import as_positions
from pdmp.models.simulation.fitted import FittedSimulator

FLOW_COLUMNS = {*FLOWS.values(), "level"}  # of a jump table, as far as its flow has them
_PILOT_JUMPS = 500  # of the simulation that shows how the value behaves
_UNCHANGED = 1e-7  # of the value's range: a smaller change is the error of an ODE's solver
# A jump below this share of the usual way flowed leaves a path continuous. A fitted model of
# slopes may have such jumps, from the noise of its data.
_KINK = 0.1
_LEVEL_DECIMALS = 10  # to which two levels of a continuum are the same
_SAMPLES_PER_BLOCK = 100_000  # which bounds the memory of an ODE's solver
_FEW_JUMPS = 0.01  # a share that needs no word


@dataclass(frozen=True)
class Course:
    """The value along some sojourns. Each array has a number for each of them."""

    states: Array  # codes, or positions on a continuum
    rows: Table  # as the model's flow takes them
    starts: Array  # the value at the age 0


class Signal:
    """The recorded value of a model.

    Its *modes* are what a search for levels or slopes should tell apart. Each has a number: the
    code of a listed state, or on a continuum a level itself or the code of a mode.
    """

    def __init__(self, model: Model, entry: Mapping[str, Any], recording: Mapping[str, Any]):
        """`entry` is the model's in the config, and `recording` one setting of the study's."""
        self.model = model
        self._simulator = simulator_of(model)
        self._flow = self._simulator.process.flow
        self.space = self._simulator.process.space
        self._asked_kind = recording.get("find_jumps", {}).get("kind")
        self._formula: Formula | None = None
        self._by_state: Array | None = None
        value = recording.get("value")
        if isinstance(value, Mapping):
            self._by_state = self._listed_values(value)
        else:
            self._formula = self._formula_of(value, entry)

    @property
    def is_the_position(self) -> bool:
        """Whether the value is all that there is to a position, so that it has the model's flow."""
        is_x = self._formula is not None and self._formula.text.strip() in self.space.coordinates
        return is_x and not self.space.is_vector

    @property
    def flow_covariates(self) -> set[str]:
        """The parameters of the model's flow that a search finds, such as a cell's growth."""
        return set(self._flow.covariates if self._flow is not None else ()) & FLOW_COLUMNS

    @cached_property
    def kind(self) -> str:
        """Resets if the value jumps and flows, levels if it only jumps, slopes if it only flows."""
        flowed, jumped = self._changes
        if not (flowed.any() or jumped.any()):
            raise InputError("The recorded value never changes. Give the recording another value.")
        if flowed.any():
            is_continuous = np.median(jumped) < _KINK * flowed.mean()
            kinds = ["slopes" if is_continuous else "resets"]
        elif not self.space.is_continuum:
            kinds = ["levels", "slopes"]  # a fit to slopes with no term in x is such a chain
        else:
            values, visits = np.unique(self._pilot_course.starts, return_counts=True)
            kinds = ["resets" if StateSpace.of_data(values, visits).is_continuum else "levels"]
        if self._asked_kind is None and self._flow is None and self._by_state is None:
            raise InputError(
                "This model has no flow, so its states may be levels or slopes. Say which in the "
                "recording, as in find_jumps: {kind: levels}."
            )
        if self._asked_kind not in (None, *kinds):
            raise InputError(
                f"The recorded value has {kinds[0]}, not {self._asked_kind}. Leave the kind out, "
                "or give the recording another value."
            )
        return self._asked_kind or kinds[0]

    @cached_property
    def is_a_velocity(self) -> bool:
        """Whether the value is the slope of the path that is recorded, and not its height."""
        return self.kind == "slopes" and not self._changes[0].any()

    @property
    def mean_sojourn(self) -> float:
        return float(self._pilot.duration.mean())

    @property
    def time_unit(self) -> str | None:
        return self._pilot.time_unit

    def check(self) -> list[Note]:
        """Refuse a model that no recording could show, and warn of jumps that none tells right."""
        pilot, notes = self._pilot, []
        self._require_no_end()
        if self.kind == "resets":
            is_hidden = self._changes[1] == 0
        else:
            self._require_distinct_modes()
            modes = self.modes_of(self._pilot_course)
            is_hidden = (np.diff(modes) == 0)[self._is_followed]
        if is_hidden.mean() > _FEW_JUMPS:
            text = (
                f"About {is_hidden.mean():.0%} of its jumps do not show in the recorded value, so "
                "the rates found are too low at any step."
            )
            notes.append(Note.warning("hidden_jumps", text))
        if (forced := np.mean(~pilot.is_event[pilot.next_state >= 0])) > _FEW_JUMPS:
            text = (
                f"The boundary forces about {forced:.0%} of its jumps. A recording does not tell "
                "those from the others, so the rate found near the boundary is too high."
            )
            notes.append(Note.warning("forced_jumps", text))
        return notes

    def course_of(self, sojourns: Sojourns) -> Course:
        """Follow the value through simulated sojourns."""
        import pandas as pd

        states = sojourns.state
        if self.space.is_continuum:
            states = as_positions(sojourns, self.space)["state"]
        return self.course_from(states, pd.DataFrame(dict(sojourns.covariates)))

    def course_from(self, states: Array, covariates: Any = None) -> Course:
        """Follow it from these states, with a DataFrame of covariates or else the typical ones."""
        rows = self._simulator.rows(states, covariates)
        starts = self._values(states, rows, np.zeros(len(states)))
        return Course(states, rows, starts)

    def at(self, course: Course, sojourn: Array, ages: Array) -> Array:
        """Give the value in these (m,) sojourns of a course, at (m,) ages."""
        values = np.empty(len(ages))
        for first in range(0, len(ages), _SAMPLES_PER_BLOCK):
            block = slice(first, first + _SAMPLES_PER_BLOCK)
            rows = take_rows(course.rows, sojourn[block])
            values[block] = self._values(course.states[sojourn[block]], rows, ages[block])
        return values

    def modes_of(self, course: Course) -> Array:
        if not self.space.is_continuum:
            return course.states.astype(float)
        if self.kind == "levels":
            return course.starts.round(_LEVEL_DECIMALS)
        return self._modal_space.modes_of(course.states).astype(float)

    def mode_name(self, mode: float) -> str:
        if not self.space.is_continuum:
            return self.space.mode_name(int(mode))
        if self.kind == "levels":
            return f"level {show_state(mode)}"
        return self._modal_space.mode_name(int(mode)) if mode >= 0 else "a rare mode"

    @cached_property
    def listed_values(self) -> Array:
        """The value on entering each listed state."""
        return self.course_from(np.arange(len(self.space.labels))).starts

    def _values(self, states: Array, rows: Table, ages: Array) -> Array:
        if self._by_state is not None:
            return self._by_state[states]
        assert self._formula is not None, "The value is listed, or else a formula."
        positions = self.space.starts_in(rows)
        if self._flow is not None and ages.any():
            with np.errstate(all="ignore"):
                positions = self._flow(ages, positions, rows)
        columns = self.space.columns(positions).T
        values = self._formula(**dict(zip(self.model.coordinates, columns, strict=True)))
        if not np.isfinite(values).all():
            raise InputError(f"The recorded value {self._formula.text} is not always finite.")
        return values

    def _formula_of(self, text: str | None, entry: Mapping[str, Any]) -> Formula:
        """A formula may name the model's parameters and modes, as the model's own do."""
        names, positions = self.model.coordinates, self.space.positions
        if positions is None or positions.dtype.kind not in "iuf":
            raise InputError(
                "The model's states are labels, so give the recording a value for each, as in "
                f"value: {{{show_state(self.space.labels[0])}: 0, ...}}."
            )
        if text is None and len(names) > 1 and "x" not in names:
            raise InputError(
                f"Say what is recorded, as in value: {names[-1]}. That may be any formula in the "
                f"model's coordinates, which are {', '.join(names)}."
            )
        given = entry.get("parameters", {})
        constants = {k: value for k, value in given.items() if not isinstance(value, str)}
        constants |= {name: code for code, name in enumerate(entry.get("modes", []))}
        default = "x" if "x" in names else f"`{names[0]}`"
        return Formula(default if text is None else text, names, constants)

    def _listed_values(self, given: Mapping[Any, float]) -> Array:
        if self.space.is_continuum:
            raise InputError(
                "This model has no list of states, so the recorded value is a formula, such as "
                f"5 * {MODE}."
            )
        values = np.full(len(self.space.labels), np.nan)
        values[self.space.states_of(given)] = list(given.values())
        if not np.isfinite(values).all():
            lacking = name_states(self.space.labels[~np.isfinite(values)])
            raise InputError(f"The recording has no value for {lacking}.")
        return values

    @cached_property
    def _pilot(self) -> Sojourns:
        return simulate_sojourns(self.model, _PILOT_JUMPS, 0)

    @cached_property
    def _pilot_course(self) -> Course:
        return self.course_of(self._pilot)

    @cached_property
    def _is_followed(self) -> Array:
        """For each of the pilot's sojourns but the last, whether the next goes on from it."""
        return np.diff(self._pilot.trajectory_codes) == 0

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        """How far the value flows in each of the pilot's sojourns, and moves at each jump."""
        course, durations = self._pilot_course, self._pilot.duration
        if not self._is_followed.any():
            raise InputError(
                "The model's trajectories have one sojourn each, and a recording shows only those "
                "that begin with a jump."
            )
        each = np.arange(len(durations))
        middles, ends = (self.at(course, each, share * durations) for share in (0.5, 1))
        flowed = np.maximum(np.abs(ends - course.starts), np.abs(middles - course.starts))
        jumped = np.abs(course.starts[1:] - ends[:-1])[self._is_followed]
        least = _UNCHANGED * np.ptp(np.append(course.starts, ends))
        return np.where(flowed > least, flowed, 0), np.where(jumped > least, jumped, 0)

    @cached_property
    def _modal_space(self) -> StateSpace:
        """A written model does not say which coordinates are discrete, but its sojourns do."""
        space = self.space if self.space.has_modes else self._pilot.space
        if not space.has_modes:
            raise InputError(
                "The recorded value does not jump, so its jumps can show only as switches between "
                "modes. But the model has no discrete coordinate beside a continuous one."
            )
        return space

    def _require_distinct_modes(self) -> None:
        if self.space.is_continuum or self._changes[0].any():
            return
        _, level, counts = np.unique(self.listed_values, return_inverse=True, return_counts=True)
        if counts.max() > 1:
            raise InputError(
                f"The {name_states(self.space.labels[level == counts.argmax()])} have the same "
                "recorded value, so no search can tell them apart. Give each its own."
            )

    def _require_no_end(self) -> None:
        """The last jump of such a trajectory would be lost, as nothing is simulated after it."""
        if not isinstance(self._simulator, FittedSimulator) or self.space.is_continuum:
            return
        ends = ~self._simulator.cohort.goes_on(self.space.listed_states)
        if ends.any():
            raise InputError(
                f"The model's trajectories end at {name_states(self.space.labels[ends])}, and only "
                "a process that goes on can be recorded."
            )
