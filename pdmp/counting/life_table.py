"""Who is at risk at each age. Every estimator, check and figure counts its risk sets here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, divide, order_by, run_cumsum, run_starts
from pdmp.core.sojourns import Sojourns, cached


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

    @cached_property
    def leaving(self) -> Array:
        """How many sojourns end at each row, in whatever way."""
        return np.bincount(self.ends_in, self.weight, len(self.time)).astype(np.int64, copy=False)

    @cached_property
    def events(self) -> Array:
        jumping = self.is_event if self.weight is None else self.is_event * self.weight
        return np.bincount(self.ends_in, jumping, len(self.time)).astype(np.int64)

    @cached_property
    def at_risk(self) -> Array:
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
        net -= np.bincount(self.enters_in, values[self.late], len(self.time))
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
    row[order] = np.repeat(np.arange(len(ties) - 1), np.diff(ties))
    group, time = group[ties[:-1]], duration[ties[:-1]]
    return LifeTable(
        group, time, run_starts(group), row[:count], late, row[count:], is_event, weight
    )


@cached
def life_table_by_state(sojourns: Sojourns) -> LifeTable:
    return life_table(
        sojourns.state, sojourns.duration, sojourns.is_event, sojourns.weight, sojourns.entry
    )
