"""The sojourns counted apart by group and by cause, with no smoothing and no regard to terms.

A *place* is a state, a mode of a continuum, or all states together. A *cell* is one group in one
place. An *outcome* is how a sojourn ends: its cause if the jumps have causes, and otherwise its
next state or mode. With cells as states and outcomes as next states, the estimators of
`pdmp.counting` apply as they are.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, divide, take_rows
from pdmp.core.labels import CENSORED, UNKNOWN, show_state
from pdmp.core.sojourns import CAUSE, NO_CAUSE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.counting.incidence import incidence_table
from pdmp.counting.kaplan_meier import survival_table
from pdmp.counting.life_table import life_table_by_state
from pdmp.estimators.grouping import grouping_of
from pdmp.estimators.regression.groups import group_labels
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import next_modes
from pdmp.estimators.variables import rows_of
from pdmp.inference.diagnostics.summary import (
    count_interval,
    mean_widening,
    summary_table,
    survival_widening,
    time_at_risk,
)

GROUP = "group"  # the column of a group's label
_LEVEL = "random:"  # the name of a random effect's level among a row's values
# An incidence is quoted while this share of a cell is still at risk. Later it rests on too few.
_LEAST_AT_RISK = 0.1
_ROUND_NUMBERS = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9])  # times a power of ten


class Coding(NamedTuple):
    """A code for each row, and the columns that name each code."""

    codes: Array
    names: Table


@dataclass(frozen=True, eq=False)
class _InCells(Sojourns):
    """Sojourns whose states are cells. A cell has no one exit time, so forced jumps are marked."""

    unforced: Array = field(default_factory=lambda: np.zeros(0, bool))

    @cached_property
    def is_event(self) -> Array:
        return self.unforced


@dataclass(frozen=True)
class Breakdown:
    """The recoded sojourns, the names of their codes, and the tables that follow."""

    sojourns: Sojourns  # its `state` is the cell, place · len(groups) + group
    places: Table  # a row for each
    groups: Array | None  # their labels, the reference first
    outcomes: Table  # a row for each, and a last one for an unknown outcome
    confidence: float
    robust: bool  # whether only the trajectories are independent

    @classmethod
    def of_all(cls, sojourns: Sojourns, confidence: float, robust: bool) -> "Breakdown":
        """Make a cell of each place. Causes are pooled over states too many to list."""
        space = sojourns.space
        pooled = bool(sojourns.causes) and space.has_many_states and not space.is_continuum
        places = _places(sojourns, space, pooled)
        outcomes = _outcomes(sojourns, space)
        count = _count(places, outcomes)
        in_cells = _in_cells(sojourns, places.codes, outcomes.codes, count, sojourns.trajectory)
        return cls(in_cells, places.names, None, outcomes.names, confidence, robust)

    @classmethod
    def of_groups(cls, data: Stack, name: str, confidence: float, robust: bool) -> "Breakdown":
        """Part a fit's rows by its covariate `name`, in the places of its log-rank tests.

        Like the fit, it leaves out the rows that lack a covariate, and robust intervals are by the
        levels of any random effect.
        """
        labels, values = group_labels(data, name), rows_of(data.variables, data.sojourns)
        if data.random is not None:
            values[_LEVEL] = grouping_of(data.sojourns, data.random).codes
        is_member = values[name][:, None] == np.array(list(labels))  # (rows, groups)
        kept = is_member.any(axis=1) & ~np.isnan(sum(values.values()))
        sojourns, space = data.sojourns.take(kept), data.variables.space
        group = is_member[kept].argmax(axis=1)
        places = _places(sojourns, space, pooled=not data.strata.are_by_mode)
        outcomes = _outcomes(sojourns, space)
        cell = places.codes * len(labels) + group
        count = _count(places, outcomes) * len(labels)
        clusters = sojourns.trajectory if data.random is None else values[_LEVEL][kept].astype(int)
        in_cells = _in_cells(sojourns, cell, outcomes.codes, count, clusters)
        groups = np.array([show_state(label) for label in labels.values()], dtype=object)
        robust = robust and clusters is not None
        return cls(in_cells, places.names, groups, outcomes.names, confidence, robust)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """Each cell that has sojourns, with each outcome that any group has in its place.

        The two arrays have the shape (pairs,), and are sorted by cell and then by outcome.
        """
        sojourns = self.sojourns
        ended = sojourns.next_state != CENSORED
        places = sojourns.state[ended] // self._group_count
        seen = np.unique(self._keys(places, self._outcome_rows(sojourns.next_state[ended])))
        place, outcome = np.divmod(seen, _length(self.outcomes))
        cell = place[:, None] * self._group_count + np.arange(self._group_count)  # (seen, groups)
        keys = np.sort(self._keys(cell, outcome[:, None]), axis=None)
        cell, outcome = np.divmod(keys, _length(self.outcomes))
        has_sojourns = sojourns.visits[cell] > 0
        return cell[has_sojourns], outcome[has_sojourns]

    @property
    def has_competition(self) -> bool:
        """Whether some cell can end in several known ways."""
        cell, outcome = self.pairs
        return bool(np.bincount(cell[outcome != self._unknown], minlength=1).max() > 1)

    def summary(self) -> Table:
        """Give each cell's counts, mean rate and median, and with late entry its first age."""
        table = summary_table(self.sojourns, {}, self.confidence, self.robust)
        del table["shape"], table["dead_time"]
        if self.sojourns.entry is not None:
            table["observed_from"] = np.full(len(self.sojourns.states), np.inf)
            np.minimum.at(table["observed_from"], self.sojourns.state, self.sojourns.entry)
        return self._named(take_rows(table, self.sojourns.visits > 0))

    def survival(self) -> Table:
        """Give each cell's Kaplan–Meier curve."""
        return self._named(survival_table(self.sojourns, self.confidence, self._widening))

    def incidence(self) -> Table:
        """Give the Aalen–Johansen curve of each outcome in each cell."""
        outcome = self._outcome_rows(self._incidence["next_state"])
        return self._named(self._incidence | {"next_state": outcome})

    def causes(self) -> Table:
        """Give each outcome's mean rate in each cell, and its incidence by a round time.

        The mean rate is D/T, for the outcome's D unforced jumps in the cell's time at risk T.
        """
        sojourns, (cell, outcome) = self.sojourns, self.pairs
        jumped = sojourns.is_event
        pair = self._pair_of(sojourns.state[jumped], sojourns.next_state[jumped])
        events = np.bincount(pair, sojourns.weights[jumped], len(cell)).astype(np.int64)
        lower, upper = count_interval(events, self._rate_widening(), self.confidence)
        spent = time_at_risk(sojourns, sojourns.duration)[cell]
        table = {
            "state": cell,
            "next_state": outcome,
            "events": events,
            "time_at_risk": spent,
            "mean_rate": divide(events, spent),
            "mean_rate_lower": divide(lower, spent),
            "mean_rate_upper": divide(upper, spent),
            "time": self._round_times()[cell // self._group_count],
        }
        return self._named(table | self._incidence_by(table["time"]))

    @property
    def _group_count(self) -> int:
        return 1 if self.groups is None else len(self.groups)

    @property
    def _unknown(self) -> int:
        """The row of `outcomes` that stands for an unknown one."""
        return _length(self.outcomes) - 1

    @cached_property
    def _widening(self) -> Array:
        return survival_widening(self.sojourns, self.confidence, self.robust)

    @cached_property
    def _incidence(self) -> Table:
        return incidence_table(self.sojourns, self.confidence, self._widening)

    def _outcome_rows(self, codes: Array) -> Array:
        return np.where(codes == UNKNOWN, self._unknown, codes)

    def _pair_of(self, cells: Array, codes: Array) -> Array:
        """Find jumps among the `pairs`."""
        return np.searchsorted(
            self._keys(*self.pairs), self._keys(cells, self._outcome_rows(codes))
        )

    def _keys(self, cells: Array, outcomes: Array) -> Array:
        """Give each pair one number, which sorts by cell and then by outcome."""
        return cells.astype(np.int64) * _length(self.outcomes) + outcomes

    def _rate_widening(self) -> Array:
        """Give by pair the factor by which errors by trajectory widen the rate's interval."""
        sojourns, (cell, outcome) = self.sojourns, self.pairs
        factors = np.ones(len(cell))
        for each in np.unique(outcome) if self.robust else []:
            jumped = sojourns.is_event & (self._outcome_rows(sojourns.next_state) == each)
            by_cell = mean_widening(sojourns, jumped, self.confidence)
            factors[outcome == each] = by_cell[cell[outcome == each]]
        return factors

    def _round_times(self) -> Array:
        """Give by place the last round time at which each of its groups has enough at risk."""
        life = life_table_by_state(self.sojourns)
        peak, reach = np.zeros((2, len(self.sojourns.states)))
        np.maximum.at(peak, life.group, life.at_risk)
        enough = life.at_risk >= _LEAST_AT_RISK * peak[life.group]
        np.maximum.at(reach, life.group[enough], life.time[enough])
        reach[reach == 0] = np.nan
        reach = np.fmin.reduce(reach.reshape(-1, self._group_count), axis=1)
        candidates = 10 ** np.floor(np.log10(reach))[:, None] * _ROUND_NUMBERS
        times = np.fmax.reduce(np.where(candidates <= reach[:, None], candidates, np.nan), axis=1)
        return np.array([float(f"{time:.2g}") for time in times])  # 0.3, and not 3 · 0.1

    def _incidence_by(self, times: Array) -> Table:
        """Read each pair's curve at its time. Before its first jump it is 0, with no interval."""
        curves = self._incidence
        pair = self._pair_of(curves["state"], curves["next_state"])
        last = np.full(len(times), -1)
        passed = np.flatnonzero(curves["time"] <= times[pair])
        np.maximum.at(last, pair[passed], passed)
        return {
            "incidence": np.where(np.isnan(times), np.nan, np.append(curves["incidence"], 0)[last]),
            "incidence_lower": np.append(curves["lower"], np.nan)[last],
            "incidence_upper": np.append(curves["upper"], np.nan)[last],
        }

    def _named(self, table: Table) -> Table:
        """Replace the codes of cells and of outcomes by the columns that name them."""
        rest = dict(table)
        place, group = np.divmod(rest.pop("state"), self._group_count)
        names = take_rows(self.places, place)
        if self.groups is not None:
            names[GROUP] = self.groups[group]
        if "next_state" in rest:
            names |= take_rows(self.outcomes, rest.pop("next_state"))
        return names | rest


def _places(sojourns: Sojourns, space: StateSpace, pooled: bool) -> Coding:
    if pooled or (space.is_continuum and not space.has_modes):
        visited = np.flatnonzero(sojourns.visits)
        state = visited if len(visited) == 1 else np.array([UNKNOWN])
        return Coding(np.zeros(len(sojourns.state), np.intp), {"state": state})
    codes = space.listed_modes[sojourns.state]
    if space.is_continuum:
        return Coding(codes, {"mode": _mode_names(space)[:-1]})
    return Coding(codes, {"state": np.arange(len(space.labels))})


def _outcomes(sojourns: Sojourns, space: StateSpace) -> Coding:
    """The codes include CENSORED and UNKNOWN, and the names end with a row for the latter."""
    censored = sojourns.next_state == CENSORED
    if sojourns.causes:
        known = np.where(sojourns.cause_codes == NO_CAUSE, UNKNOWN, sojourns.cause_codes)
        names = np.array([*sojourns.causes, None], dtype=object)
        return Coding(np.where(censored, CENSORED, known), {CAUSE: names})
    if space.has_modes:
        return Coding(next_modes(sojourns, space), {"next_mode": _mode_names(space)})
    if space.is_continuum:  # whose landing points are no causes
        return Coding(np.where(censored, CENSORED, UNKNOWN), {"next_state": np.array([UNKNOWN])})
    listed = np.append(np.arange(len(space.labels)), UNKNOWN)
    return Coding(sojourns.next_state, {"next_state": listed})


def _mode_names(space: StateSpace) -> Array:
    return np.array([*map(space.mode_name, range(space.mode_count)), None], dtype=object)


def _length(table: Table) -> int:
    return len(next(iter(table.values())))


def _count(places: Coding, outcomes: Coding) -> int:
    """Count the codes that must fit into one list of states."""
    return max(_length(places.names), _length(outcomes.names))


def _in_cells(
    sojourns: Sojourns, cell: Array, outcome: Array, count: int, clusters: Array | None
) -> Sojourns:
    """Recode the rows, and join the pieces of a sojourn for as long as it stays in one cell.

    The clusters, of shape (rows,), then stand for the trajectories.
    """
    states, exit_times = np.arange(count), np.full(count, np.inf)
    whole = Sojourns(
        states,
        exit_times,
        cell,
        sojourns.duration,
        outcome,
        trajectory=sojourns.trajectory,
        entry=sojourns.entry,
        weight=sojourns.weight,
    ).whole
    lasts = slice(None) if whole.row is None else whole.row
    return _InCells(
        states,
        exit_times,
        whole.state,
        whole.duration,
        whole.next_state,
        trajectory=None if clusters is None else clusters[lasts],
        entry=whole.entry,
        weight=whole.weight,
        resolution=0.0,  # so that no grid is sought: these tables take the times as they are
        unforced=sojourns.is_event[lasts],
    )
