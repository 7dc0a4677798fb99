"""The counting processes N and Y of each pair of states that was seen."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pdmp.arrays import Array, Table, order_by, run_starts
from pdmp.counting.sojourns import Sojourns
from pdmp.labels import CENSORED, UNKNOWN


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

    @cached_property
    def pair_counts(self) -> Array:
        return self.at_risk[self.starts[:-1]]

    @cached_property
    def visits(self) -> Array:
        return self.sum_by_state(self.pair_counts).astype(np.int64)

    @cached_property
    def state_events(self) -> Array:
        return self.sum_by_state(self.sum_by_pair(self.events)).astype(np.int64)

    @cached_property
    def jumps(self) -> int:
        return int(self.pair_counts.sum())

    @cached_property
    def leaving(self) -> Array:
        """How many sojourns end at each row, in whatever way."""
        staying = np.append(self.at_risk[1:], 0)
        staying[self.starts[1:] - 1] = 0
        return self.at_risk - staying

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
        return {
            "state": self.per_row(self.pair_state),
            "next_state": self.per_row(self.pair_next),
            "time": self.time,
            "events": self.events,
            "at_risk": self.at_risk,
        }

    @classmethod
    def from_table(cls, table: Table, states: Array, exit_times: Array) -> "Counting":
        starts = run_starts(table["state"], table["next_state"])
        pair_state, pair_next = table["state"][starts[:-1]], table["next_state"][starts[:-1]]
        rows = table["time"], table["events"], table["at_risk"]
        return cls(states, exit_times, pair_state, pair_next, starts, *rows)


def count_processes(sojourns: Sojourns) -> Counting:
    """One sort; Y is then a rank."""
    targets = len(sojourns.states) + 2
    # The two negative codes wrap round, and so sort last.
    key = sojourns.state * np.int64(targets) + sojourns.next_state
    key[sojourns.next_state < 0] += targets
    few_pairs = len(sojourns.states) * targets < len(key) / 20
    order = order_by(key, None if few_pairs else sojourns.duration)
    key, time = key[order], sojourns.duration[order]
    pair_bounds = run_starts(key)
    if few_pairs:  # sorting values in place is several times faster than finding their order
        for first, stop in pairwise(pair_bounds.tolist()):
            time[first:stop].sort()
    row_bounds = run_starts(key, time)
    pair_state, pair_next = np.divmod(key[pair_bounds[:-1]], targets)
    pair_next[pair_next >= targets + UNKNOWN] -= targets
    starts = np.searchsorted(row_bounds, pair_bounds)
    rows_per_pair = np.diff(starts)
    time = time[row_bounds[:-1]]
    at_risk = np.repeat(pair_bounds[1:], rows_per_pair) - row_bounds[:-1]
    events_end = np.where(pair_next == CENSORED, 0.0, sojourns.exit_times[pair_state])
    events = np.diff(row_bounds) * (time < np.repeat(events_end, rows_per_pair))
    return Counting(
        sojourns.states, sojourns.exit_times, pair_state, pair_next, starts, time, events, at_risk
    )
