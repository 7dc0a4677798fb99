"""The jump table as checked arrays: a row a sojourn, with states replaced by their codes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, decode, labelled_frame
from pdmp.core.measurement import MEASUREMENT, Measurement
from pdmp.core.notes import Note, notes_as_metadata
from pdmp.core.space import StateSpace

if TYPE_CHECKING:
    import pandas as pd

# A file says 0.3 where 1 - 0.7 is 0.30000000000000004.
EXIT_TOLERANCE = 1e-9
CAUSE = "cause"  # the column of the kind of each jump
NO_CAUSE = -1  # its code where the sojourn was censored, or the kind is not known
# The fields that have a value for each sojourn, by their names in tables.
COLUMNS = {
    "state": "state",
    "duration": "duration",
    "next_state": "next_state",
    CAUSE: "cause",
    "trajectory": "trajectory",
    "observed_from": "entry",
    "case_weight": "weight",
    "source_row": "row",
    "source_line": "line",
}
POSITION_BEFORE = "position_before"  # the column of where a sojourn ended
START_POSITION = "start_position"  # and of where it began, if its state is only a mode
FLOW_OF_START = "flow_of_start"  # in attrs and headers, the flow of such a table
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Sojourns:
    states: Array  # the label of each code
    exit_times: Array  # by code; infinite where there is no boundary
    state: Array
    duration: Array  # the age at which observation ended; exactly the exit time if forced
    next_state: Array  # a code, CENSORED or UNKNOWN
    trajectory: Array | None = None  # codes
    entry: Array | None = None  # the age at which observation began, unless 0 for all
    weight: Array | None = None  # whole numbers from 1: how many sojourns a row stands for
    row: Array | None = None  # the position in the source, if rows of that were left out
    line: Array | None = None  # in the source, if that is a text file or a sheet
    covariates: Mapping[str, Any] = field(default_factory=dict)
    trajectories: Array | None = None  # the label of each trajectory code
    time_unit: str | None = None
    resolution: float | None = None  # the step of rounding, if it was given; 0 for none
    stamped: bool = False  # whether durations are differences of times, so both ends are rounded
    flow: str | Mapping[str, Any] | None = None  # as formulas, if the reading or simulation knew it
    coordinates: tuple[str, ...] = ()  # of vector states, if they have names
    space_of_all: StateSpace | None = None  # of the sojourns that these were taken from
    grid: Mapping[str, list[Any]] | None = None  # the cells, if the states were quantized
    understood: str = ""  # one sentence on the reading
    notes: tuple[Note, ...] = ()  # on the reading, with its warnings
    # Whether each state is only a mode. Then x starts at a covariate, and `flow` is that of x.
    has_positions: bool = False
    cause: Array | None = None  # a code or NO_CAUSE, if the jumps are of named kinds
    causes: tuple[str, ...] = ()  # the name of each such code
    measurement: Measurement | None = None  # unless the jumps are taken to be those that happened
    unused_columns: tuple[str, ...] = ()  # of the source, which a term may be meant to name
    derived: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # see `cached`

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self) if each.init)

    @cached_property
    def is_event(self) -> Array:
        """Whether each sojourn ended in a jump that was not forced."""
        return (self.next_state != CENSORED) & (self.duration < self.exit_times[self.state])

    @cached_property
    def visits(self) -> Array:
        return self.count_by_state(slice(None))

    @cached_property
    def space(self) -> StateSpace:
        """What the states are. That is decided once, and holds for any subset of the rows."""
        if self.space_of_all is not None and self.space_of_all.labels is self.states:
            return self.space_of_all
        visits = self.visits
        if self._goes_on.any():
            visits = self.count_by_state(np.append(True, ~self._goes_on))
        return StateSpace.of_data(self.states, visits, self.coordinates)

    @property
    def entries(self) -> Array:
        return np.zeros(len(self.state)) if self.entry is None else self.entry

    @property
    def weights(self) -> Array:
        return np.ones(len(self.state), np.int64) if self.weight is None else self.weight

    @property
    def trajectory_codes(self) -> Array:
        return np.zeros(len(self.state), np.intp) if self.trajectory is None else self.trajectory

    @property
    def cause_codes(self) -> Array:
        """The cause of each jump, and NO_CAUSE where a sojourn is censored or has none."""
        if self.cause is None:
            return np.full(len(self.state), NO_CAUSE)
        return np.where(self.next_state == CENSORED, NO_CAUSE, self.cause)

    @property
    def start_positions(self) -> Array:
        """Where each sojourn began, if `has_positions`."""
        if START_POSITION not in self.covariates:
            raise InputError(
                f"The states are modes, so the position needs the column {START_POSITION} that "
                "find_jumps gave. Keep it in the table."
            )
        return np.asarray(self.covariates[START_POSITION], dtype=float)

    @property
    def positions_move(self) -> bool:
        """Whether the positions beside the modes may change during a sojourn, unlike levels."""
        starts, ends = map(self.covariates.get, (START_POSITION, POSITION_BEFORE))
        return starts is None or ends is None or not np.array_equal(starts, ends)

    def without_positions(self) -> "Sojourns":
        """Take the modes as all that there is to a state."""
        if not self.has_positions:
            return self
        covariates = {k: column for k, column in self.covariates.items() if k != POSITION_BEFORE}
        return replace(self, has_positions=False, flow=None, covariates=covariates)

    @property
    def whole(self) -> "Sojourns":
        """With the pieces of a sojourn, parted only by a covariate's change, joined again."""
        return self._joined or self

    @property
    def is_later_piece(self) -> Array:
        """Whether each row only goes on with the sojourn of the row before."""
        goes_on = self._goes_on
        return np.append(False, goes_on) if len(goes_on) else np.zeros(len(self.state), bool)

    @cached_property
    def _goes_on(self) -> Array:
        """For each row but the first, whether it is a further piece of the sojourn before."""
        if self.entry is None or self.trajectory is None:
            return np.zeros(0, bool)
        goes_on = (self.entry[1:] == self.duration[:-1]) & (self.entry[1:] > 0)
        goes_on &= self.next_state[:-1] == CENSORED
        for same in (self.trajectory, self.state, self.weights):
            goes_on &= same[1:] == same[:-1]
        return goes_on

    @cached_property
    def _joined(self) -> "Sojourns | None":
        if not (goes_on := self._goes_on).any():
            return None
        entry = self.entries[np.append(True, ~goes_on)]
        lasts = self.take(np.flatnonzero(np.append(~goes_on, True)))
        return replace(lasts, entry=entry if entry.any() else None, covariates={})

    def count_by_state(self, rows: Array | slice) -> Array:
        weight = None if self.weight is None else self.weight[rows]
        return np.bincount(self.state[rows], weight, len(self.states)).astype(np.int64)

    def columns(self) -> Table:
        found = {column: getattr(self, name) for column, name in COLUMNS.items()}
        return {column: values for column, values in found.items() if values is not None}

    def take(self, rows: Array) -> "Sojourns":
        """These rows, which remember where they came from."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows  # a mask is slow to apply
        taken: dict[str, Any] = {"row": rows}
        taken |= {COLUMNS[name]: values[rows] for name, values in self.columns().items()}
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return replace(self, **taken, covariates=covariates, space_of_all=self.space)

    def origin(self) -> dict[str, Any]:
        """What the columns do not say, as plain values for a header or a DataFrame's attrs."""
        origin: dict[str, Any] = {"understood": self.understood, "time_unit": self.time_unit}
        origin |= notes_as_metadata(self.notes)
        censored = self.count_by_state(self.next_state == CENSORED)
        origin["totals"] = [len(self.state), int(self.visits.sum()), int(censored.sum())]
        if self.resolution is not None:
            origin["resolution"] = self.resolution
        if self.stamped:
            origin["stamped"] = True
        if self.has_positions:
            origin[FLOW_OF_START] = self.flow
        elif self.flow is not None:
            origin["flow"] = self.flow
        if self.coordinates:
            origin["coordinates"] = list(self.coordinates)
        if self.causes:
            origin["causes"] = list(self.causes)
        if self.grid is not None:
            origin["grid"] = self.grid
        if self.covariates:
            origin["covariates"] = list(self.covariates)
        if self.unused_columns:
            origin["unused_columns"] = list(self.unused_columns)
        if self.measurement is not None:
            origin[MEASUREMENT] = self.measurement.as_text()
        return origin

    def to_frame(self) -> "pd.DataFrame":
        """The jump table."""
        table = {"state": self.state, "duration": self.duration, "next_state": self.next_state}
        if np.isfinite(self.exit_times).any():
            table["exit_time"] = self.exit_times[self.state]
        if (censored := self.next_state == CENSORED).any():
            table["censored"] = censored
        table |= {k: v for k, v in self.columns().items() if not k.startswith("source_")}
        if self.cause is not None:
            table[CAUSE] = decode(self.cause_codes, np.array(self.causes, dtype=object))
        if self.trajectories is not None:
            table["trajectory"] = self.trajectories[self.trajectory]
        return labelled_frame(table | dict(self.covariates), self.states)


def cached(derive: Callable[[Sojourns], _Result]) -> Callable[[Sojourns], _Result]:
    """Keep the result with the sojourns, so that an estimator and the checks share one sort."""

    @wraps(derive)
    def once(sojourns: Sojourns) -> _Result:
        if derive.__name__ not in sojourns.derived:
            sojourns.derived[derive.__name__] = derive(sojourns)
        return sojourns.derived[derive.__name__]

    return once
