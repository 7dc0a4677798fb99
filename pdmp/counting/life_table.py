"""Who is at risk at each age. Every estimator, check and figure counts its risk sets here."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, divide, order_by, run_cumsum, run_starts
from pdmp.core.sojourns import Sojourns, cached

_BLOCK = 200_000  # rows


def count_at_risk(leaving: Array, starts: Array) -> Array:
    """Y at each row: those of its group who leave there or later, less those who enter."""
    total = np.cumsum(leaving)
    at_risk = np.repeat(total[starts[1:] - 1], np.diff(starts))
    at_risk -= total
    at_risk += leaving
    return at_risk


@dataclass(frozen=True)
class LifeTable:
    """A row for each age at which a sojourn of a group ends or enters, sorted by both."""

    group: Array
    time: Array
    starts: Array  # the first row of each group that occurs, then the number of rows
    # By sojourn:
    ends_in: Array  # its row
    late: Array  # the sojourns that entered late,
    enters_in: Array  # and their rows of entry
    is_event: Array
    weight: Array | None
    order: Array  # of the sojourns, by their rows

    @cached_property
    def leaving(self) -> Array:
        """How many sojourns end at each row, in whatever way."""
        return np.bincount(self.ends_in, self.weight, len(self.time)).astype(np.int64, copy=False)

    @cached_property
    def events(self) -> Array:
        # Less the others, which are usually few.
        others = np.flatnonzero(~self.is_event)
        events = self.leaving.copy()
        np.subtract.at(
            events, self.ends_in[others], 1 if self.weight is None else self.weight[others]
        )
        return events

    @cached_property
    def at_risk(self) -> Array:
        if not len(self.late):
            return count_at_risk(self.leaving, self.starts)
        weight = None if self.weight is None else self.weight[self.late]
        entering = np.bincount(self.enters_in, weight, len(self.time)).astype(np.int64, copy=False)
        return count_at_risk(self.leaving - entering, self.starts)

    @property
    def time_at_risk(self) -> Array:
        """Spent between the row before and each row."""
        widths = np.diff(self.time, prepend=0.0)
        widths[self.starts[:-1]] = self.time[self.starts[:-1]]
        return widths * self.at_risk

    @property
    def survival(self) -> Array:
        """Kaplan–Meier, just after each row."""
        staying = 1 - divide(self.events, self.at_risk, 0.0)
        emptied = run_cumsum(staying == 0, self.starts) > 0
        return np.exp(run_cumsum(np.log(staying + (staying == 0)), self.starts)) * ~emptied

    def sum_at_risk(self, values: Array) -> Array:
        """A value of each sojourn, summed over those at risk at each row."""
        net = np.bincount(self.ends_in, values, len(self.time))
        np.subtract.at(net, self.enters_in, values[self.late])
        return count_at_risk(net, self.starts)


def life_table(
    group: Array,
    duration: Array,
    is_event: Array,
    weight: Array | None = None,
    entry: Array | None = None,
) -> LifeTable:
    """A sojourn is at risk after its entry, up to and including its end."""
    count, late = len(group), np.empty(0, np.intp)
    if entry is not None:
        late = np.flatnonzero(entry > 0)
        earliest = np.unique(group, return_inverse=True)[1]
        first = np.full(count, np.inf)
        np.minimum.at(first, earliest, entry)
        # As at age 0, a group's first entrants are at risk of a jump at that very age. So is
        # whoever jumps on entering.
        at_once = (entry == first[earliest]) | (entry == duration)
        entry = np.where(at_once, np.nextafter(entry, 0), entry)
        group, duration = np.append(group, group[late]), np.append(duration, entry[late])
    order = order_by(group, duration)
    group, duration = group[order], duration[order]
    ties = run_starts(group, duration)
    row = np.empty(len(order), np.intp)
    if len(ties) > len(order):
        row[order], time = ties[:-1], duration
    else:
        row[order] = np.repeat(np.arange(len(ties) - 1), np.diff(ties))
        group, time = group[ties[:-1]], duration[ties[:-1]]
    order = (order[order < count] if len(late) else order).astype(np.min_scalar_type(count))
    return LifeTable(
        group, time, run_starts(group), row[:count], late, row[count:], is_event, weight, order
    )


@cached
def life_table_by_state(sojourns: Sojourns) -> LifeTable:
    return life_table(
        sojourns.state, sojourns.duration, sojourns.is_event, sojourns.weight, sojourns.entry
    )


def blocks_of_states(sojourns: Sojourns) -> Iterator[Array]:
    """The rows of a few whole states at a time, sorted, so that a check needs little memory."""
    ends = np.cumsum(np.bincount(sojourns.state))
    cuts = ends[run_starts(ends // _BLOCK)[1:-1] - 1]
    for rows in np.split(life_table_by_state(sojourns).order, cuts[cuts > 0]):
        yield rows.astype(np.intp)
