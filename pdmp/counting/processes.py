"""The counting processes N and Y of each pair of states that was seen."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, run_starts
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.sojourns import Sojourns, cached
from pdmp.counting.life_table import count_at_risk, life_table


@dataclass(frozen=True)
class Counting:
    """A row for each distinct duration of each pair, sorted by state, next state and time.

    Censored sojourns, and those whose next state is unknown, each form a pair of their own.
    """

    states: Array
    exit_times: Array
    pair_state: Array
    pair_next: Array
    starts: Array  # the first row of each pair, then the number of rows
    time: Array
    events: Array  # dN: forced and censored ends are none
    at_risk: Array  # Y
    leaving: Array  # how many sojourns end, in whatever way
    late_entry: bool = False

    @cached_property
    def pair_counts(self) -> Array:
        return self.sum_by_pair(self.leaving)

    @cached_property
    def visits(self) -> Array:
        return self.sum_by_state(self.pair_counts).astype(np.int64)

    @cached_property
    def jumps(self) -> int:
        return int(self.pair_counts.sum())

    @cached_property
    def first_pairs(self) -> Array:
        """The first pair of each state, then the number of pairs."""
        return np.searchsorted(self.pair_state, np.arange(len(self.states) + 1))

    def pairs_of(self, state: int) -> range:
        return range(self.first_pairs[state], self.first_pairs[state + 1])

    def rows_of_state(self, state: int) -> slice:
        return slice(*self.starts[self.first_pairs[state : state + 2]])

    def rows_of_pair(self, pair: int) -> slice:
        return slice(self.starts[pair], self.starts[pair + 1])

    def at_risk_of_pair(self, pair: int, times: Array) -> Array:
        """Without late entry."""
        rows = self.rows_of_pair(pair)
        # With a margin, so that a time on a tie counts it in any unit.
        first = np.searchsorted(self.time[rows], times * (1 - 1e-12))
        return np.append(self.at_risk[rows], 0)[first]

    def per_row(self, by_pair: Array) -> Array:
        return np.repeat(by_pair, np.diff(self.starts))

    def sum_by_pair(self, by_row: Array) -> Array:
        return np.add.reduceat(by_row, self.starts[:-1])

    def sum_by_state(self, by_pair: Array) -> Array:
        return np.bincount(self.pair_state, by_pair, minlength=len(self.states))

    def to_table(self) -> Table:
        table = {"state": self.per_row(self.pair_state), "next_state": self.per_row(self.pair_next)}
        table |= {"time": self.time, "events": self.events, "at_risk": self.at_risk}
        return table | {"leaving": self.leaving} if self.late_entry else table

    @classmethod
    def from_table(cls, table: Table, states: Array, exit_times: Array) -> "Counting":
        starts, at_risk = run_starts(table["state"], table["next_state"]), table["at_risk"]
        pairs = table["state"][starts[:-1]], table["next_state"][starts[:-1]]
        staying = np.append(at_risk[1:], 0)
        staying[starts[1:] - 1] = 0
        rows = table["time"], table["events"], at_risk, table.get("leaving", at_risk - staying)
        return cls(states, exit_times, *pairs, starts, *rows, "leaving" in table)


def pair_keys(sojourns: Sojourns) -> Array:
    """One number for each pair. The two negative codes wrap round, and so sort last."""
    targets = len(sojourns.states) + 2
    key = sojourns.state * np.int64(targets)
    key += sojourns.next_state
    key[sojourns.next_state < 0] += targets
    return key


@cached
def count_processes(sojourns: Sojourns) -> Counting:
    targets = len(sojourns.states) + 2
    plain = sojourns.weight is None and sojourns.entry is None
    few_pairs = len(sojourns.states) * targets < len(sojourns.state) / 20
    pairs, starts, time, leaving, at_risk = (_in_place if plain and few_pairs else _by_table)(
        sojourns
    )
    pair_state, pair_next = np.divmod(pairs, targets)
    pair_next[pair_next >= targets + UNKNOWN] -= targets
    events_end = np.where(pair_next == CENSORED, 0.0, sojourns.exit_times[pair_state])
    events = leaving * (time < np.repeat(events_end, np.diff(starts)))
    rows = time, events, at_risk, leaving, sojourns.entry is not None
    return Counting(sojourns.states, sojourns.exit_times, pair_state, pair_next, starts, *rows)


def _by_table(sojourns: Sojourns) -> tuple[Array, ...]:
    """The key and the first row of each pair; then the time, the leaving and Y of each row."""
    ends = sojourns.duration, sojourns.is_event
    table = life_table(pair_keys(sojourns), *ends, sojourns.weight, sojourns.entry)
    columns = table.group, table.time, table.leaving, table.at_risk
    key, *rows = (column[table.leaving > 0] for column in columns)
    starts = run_starts(key)
    return key[starts[:-1]], starts, *rows


def _in_place(sojourns: Sojourns) -> tuple[Array, ...]:
    """The same by sorting values, which with few pairs is much faster than finding their order."""
    key = pair_keys(sojourns)
    time, counts = sojourns.duration[order_by(key)], np.bincount(key)
    pairs = np.flatnonzero(counts)
    bounds = np.append(0, np.cumsum(counts[pairs]))
    for first, stop in pairwise(bounds.tolist()):
        time[first:stop].sort()
    distinct = np.append(True, np.append(time[1:] != time[:-1], True))
    distinct[bounds] = True
    ties = np.flatnonzero(distinct)
    starts, leaving = np.searchsorted(ties, bounds), np.diff(ties)
    return pairs, starts, time[distinct[:-1]], leaving, count_at_risk(leaving, starts)
