"""Simulated stretches of a process, laid end to end on one clock."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, run_cumsum, run_starts, take_rows
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import POSITION_BEFORE, START_POSITION, Sojourns
from pdmp.estimators.flows import FlowOption
from pdmp.estimators.variables import rows_of, variables_of
from pdmp.inference.correction.nuisance import columns_of_flow, usual_by_mode
from pdmp.models.process.flow import Flow
from pdmp.models.simulation.simulator import Extent, Simulator

_MOST_SOJOURNS = 5000  # of a stretch, whose like in the data has at most some hundreds


class RunawayError(InputError):
    """The simulated process has far more jumps than any that could have given the data."""


@dataclass(frozen=True)
class Timeline:
    """Sojourns in the order of time. Each stretch is a trajectory, numbered from 0."""

    sojourns: Sojourns
    begin: Array  # (sojourns,): the time of each one's age 0

    def at(self, times: Array) -> Array:
        """Give the index of the sojourn that is under way at each time."""
        return (np.searchsorted(self.begin, times, "right") - 1).clip(0)

    def take(self, rows: Array) -> "Timeline":
        return Timeline(self.sojourns.take(rows), self.begin[rows])

    def until(self, ends: Array) -> "Timeline":
        """Censor the stretches at these (stretches,) times."""
        return self.up_to_age(ends[self.sojourns.trajectory_codes] - self.begin)

    def up_to_age(self, left: Array) -> "Timeline":
        """Censor the sojourns at these (sojourns,) ages."""
        is_cut = self.sojourns.duration > left
        sojourns = replace(
            self.sojourns,
            duration=np.where(is_cut, left, self.sojourns.duration),
            next_state=np.where(is_cut, CENSORED, self.sojourns.next_state),
        )
        return Timeline(sojourns, self.begin).take(left > 0)


def simulated(
    model: Simulator,
    data: Sojourns,
    origins: Array,
    lengths: Array,
    random: np.random.Generator,
) -> Timeline:
    """Simulate stretches of these lengths from these times, in the layout of the data's table."""
    extent = Extent(_MOST_SOJOURNS, len(lengths), float(lengths.max()), is_plain=False)
    sojourns = model.sojourns(extent, random)
    if np.bincount(sojourns.trajectory_codes).max() >= _MOST_SOJOURNS:
        raise RunawayError("The corrected rate grew without bound.")
    starts = None
    if not are_resets(data):
        sojourns, starts = _on_the_modes_of(data, sojourns)
        sojourns = _with_final_stays(sojourns, extent.until)
    stretch = sojourns.trajectory_codes
    elapsed = run_cumsum(sojourns.duration, run_starts(stretch)) - sojourns.duration
    if data.has_positions:
        sojourns = _with_positions(sojourns, starts, data, random)
    return Timeline(sojourns, origins[stretch] + elapsed.clip(0)).until(origins + lengths)


def runs(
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
        coordinates=data.coordinates,
        space_of_all=data.space,
    )
    return Timeline(sojourns, origins[stretch] + elapsed)


def are_broken(sojourns: Sojourns) -> Array:
    """Mark the jumps that lead elsewhere than the next row of their trajectory, which follows."""
    is_inner = (np.diff(sojourns.trajectory_codes) == 0) & (sojourns.next_state[:-1] >= 0)
    return np.append(is_inner & (sojourns.next_state[:-1] != sojourns.state[1:]), False)


def are_resets(data: Sojourns) -> bool:
    return data.measurement is not None and data.measurement.kind == "resets"


@dataclass(frozen=True)
class Path:
    """The position along a timeline."""

    timeline: Timeline
    formula: FlowOption

    @cached_property
    def _flow_and_rows(self) -> tuple[Flow, Table]:
        variables = variables_of(["x"], self.formula, self.timeline.sojourns)
        assert variables.flow is not None, "Every recording has a flow."
        return variables.flow, rows_of(variables, self.timeline.sojourns)

    def __call__(self, times: Array) -> Array:
        flow, rows = self._flow_and_rows
        index = self.timeline.at(times)
        ages = times - self.timeline.begin[index]
        return flow.along(take_rows(rows, index), ages[:, None])["x"][:, 0].copy()


def _on_the_modes_of(data: Sojourns, sojourns: Sojourns) -> tuple[Sojourns, Array | None]:
    """Code the states as the data do. If they were pairs (mode, x), also give each start x."""
    code_of = {label: code for code, label in enumerate(data.states.tolist())}
    labels, starts = sojourns.states.tolist(), None
    if data.has_positions and sojourns.space.is_vector:
        starts = np.array([x for _, x in labels])[sojourns.state]
        labels = [mode for mode, _ in labels]
    return recoded(sojourns, np.array([code_of[label] for label in labels]), data), starts


def recoded(sojourns: Sojourns, codes: Array, data: Sojourns) -> Sojourns:
    """Give the sojourns the data's states, of which `codes` names one for each of their own."""
    landed = sojourns.next_state
    return replace(
        sojourns,
        states=data.states,
        exit_times=data.exit_times,
        state=codes[sojourns.state],
        next_state=np.where(landed < 0, landed, codes[landed.clip(0)]),
        coordinates=data.coordinates,
        space_of_all=data.space,
    )


def _with_final_stays(sojourns: Sojourns, until: float) -> Sojourns:
    """Let a stretch that ended in a state which is never left go on there."""
    is_last = np.append(np.diff(sojourns.trajectory_codes) != 0, True)
    is_absorbed = is_last & (sojourns.next_state >= 0)
    return with_stays(sojourns, np.where(is_absorbed, until, 0.0))


def with_stays(sojourns: Sojourns, lengths: Array) -> Sojourns:
    """After each row with a positive length, add a censored stay so long in its next state."""
    rows = np.repeat(np.arange(len(lengths)), 1 + (lengths > 0))
    longer, is_added = sojourns.take(rows), np.append(False, np.diff(rows) == 0)
    return replace(
        longer,
        state=np.where(is_added, longer.next_state, longer.state),
        duration=np.where(is_added, lengths[rows], longer.duration),
        next_state=np.where(is_added, CENSORED, longer.next_state),
        entry=None if longer.entry is None else np.where(is_added, 0.0, longer.entry),
    )


def _with_positions(
    sojourns: Sojourns, starts: Array | None, data: Sojourns, random: np.random.Generator
) -> Sojourns:
    """Add the columns of levels or slopes: each mode's usual flow, and each sojourn's start."""
    columns = {
        name: usual_by_mode(data, name)[sojourns.state] for name in sorted(columns_of_flow(data))
    }
    columns |= {k: column for k, column in sojourns.covariates.items() if k != POSITION_BEFORE}
    columns[START_POSITION] = usual_by_mode(data, START_POSITION)[sojourns.state]
    sojourns = replace(sojourns, covariates=columns, has_positions=True, flow=data.flow)
    if starts is not None:  # and a final stay has the position of the row that it repeats
        starts = starts[sojourns.row]
    elif data.positions_move:
        starts = _continuous_starts(
            sojourns, random.choice(data.start_positions, len(sojourns.state))
        )
    else:
        return sojourns
    return replace(sojourns, covariates=columns | {START_POSITION: starts})


def _continuous_starts(sojourns: Sojourns, starts: Array) -> Array:
    """Start each later sojourn of a stretch where the last ended, which is linear in its start."""
    variables = variables_of(["x"], sojourns.flow, sojourns)
    assert variables.flow is not None, "Slopes have a flow."
    rows, ages = rows_of(variables, sojourns), sojourns.duration[:, None]
    from_0, from_1 = (
        variables.flow.along(rows | {"x0": np.full(len(ages), x0)}, ages)["x"][:, 0]
        for x0 in (0.0, 1.0)
    )
    for k in np.flatnonzero(np.diff(sojourns.trajectory_codes) == 0):
        starts[k + 1] = from_0[k] + (from_1[k] - from_0[k]) * starts[k]
    return starts
