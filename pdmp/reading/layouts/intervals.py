"""Rows as intervals on a trajectory's clock, and rows that are only pieces of one sojourn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, order_by, run_starts
from pdmp.core.labels import UNKNOWN
from pdmp.core.notes import Note
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.times import Clock


def order_intervals(rows: Rows, start: Array, stop: Array, clock: Clock, roles: Roles) -> Array:
    """Sorts the rows in time and settles how each ends. Returns the gap before each."""
    start, stop, source = rows.of_source(start), rows.of_source(stop), clock.source
    order = np.lexsort((stop, start))
    if rows.trajectory is None and (start[order][1:] < stop[order][:-1]).any():
        rows.trajectory = np.arange(len(start))  # they overlap, so each row is a subject
    if rows.trajectory is not None:
        order = order[order_by(rows.trajectory[order])]
    rows.take(order)
    start, stop = start[order], stop[order]
    follows = _follows(rows)
    gap = clock.between(np.roll(stop, 1), start)[0] * follows
    gap[np.abs(gap) <= rows.noise] = 0
    source.refuse(
        gap < 0,
        roles.start or 0,
        "the interval from {} overlaps the one before it in its trajectory. Correct it, or name "
        "more columns as the trajectory.",
        rows.row,
    )
    followed, after = np.roll(follows, -1), np.roll(rows.state, -1)
    unmarked = roles.flag is None and clock.options.event != "" and clock.options.end in (None, "")
    if unmarked and not clock.options.blank_censored and roles.state is not None and follows.any():
        # Nothing marks the jumps but a change of state, or a next state that is named.
        touching = followed & (np.roll(gap, -1) == 0)
        rows.censored = rows.censored | (rows.next_state < 0) & ~(touching & (after != rows.state))
        if cut := (followed & ~touching & (rows.next_state < 0)).sum():
            source.notes.append(
                Note.warning(
                    "censored_before_gap",
                    f"{cut:,} interval(s) before a gap were read as censored, as no column says "
                    "how they end. Name one with the option event (--event), or set that to '' "
                    "if every row ends in a jump.",
                )
            )
    if roles.next_state is None:
        rows.next_state = np.where(followed, after, UNKNOWN)
        if roles.state is None and follows.any():
            rows.next_state = rows.state.copy()
    if (gaps := (gap > 0).sum()) > 0:
        source.notes.append(
            Note(
                "gaps",
                f"{gaps:,} gap(s) between intervals are no time at risk. A sojourn's age runs on "
                "through a gap, unless the state after it is another.",
            )
        )
    if (
        len(firsts := np.unique(start[~follows])) > 1
        and firsts.dtype.kind == "f"
        and roles.entry is None
    ):
        source.notes.append(
            Note.assumption(
                "staggered_starts",
                "Trajectories begin at different times, and each is taken to begin a sojourn "
                "there. If the times are ages at a late entry, name the start column with the "
                "option entry too.",
            )
        )
    return gap


def join_pieces(rows: Rows, gap: Array, covariates: Mapping[str, Any]) -> None:
    """A censored row goes on in the next one, if that has its state. The rows are in order.

    Pieces stay apart, as rows with late entry, across a gap or a change of a covariate.
    """
    follows, count = _follows(rows), len(gap)
    goes_on = follows & np.roll(rows.censored, 1) & (rows.state == np.roll(rows.state, 1))
    landed = follows & ~np.roll(rows.censored, 1) & (rows.state == np.roll(rows.next_state, 1))
    before = gap * (goes_on | landed)
    if rows.entry is not None:
        before = np.where(follows & (goes_on | (rows.entry == 0)), before, rows.entry)
    age = pd.Series(before + rows.duration).groupby(np.cumsum(~goes_on)).cumsum().to_numpy()
    entry = np.where(goes_on, np.roll(age, 1), 0) + before
    joined = goes_on & (gap == 0)
    for values in covariates.values():
        codes = pd.factorize(pd.Series(rows.of_source(values)))[0]
        joined &= codes == np.roll(codes, 1)
    bounds = np.append(np.flatnonzero(~joined), count)
    firsts, lasts = bounds[:-1], bounds[1:] - 1
    ending = rows.next_state[lasts], rows.censored[lasts]
    if rows.trajectory is None and (goes_on & ~joined).any():
        rows.trajectory = np.zeros(count, int)  # by which a fit knows the pieces again
    cause = None if rows.cause is None else rows.cause[lasts]
    rows.take(firsts)
    rows.cause = cause
    (rows.next_state, rows.censored), rows.duration, rows.entry = ending, age[lasts], entry[firsts]
    if joined.any():
        rows.left_out["joined to the row before"] = joined.sum()


def merge_repeats(rows: Rows, covariates: Mapping[str, Any]) -> None:
    if rows.trajectory is not None:
        rows.take(order_by(rows.trajectory))
    # Only a look can be gone on from: after a row that is censored, observation had ended.
    ended = rows.censored.copy()
    rows.censored = ended | (rows.next_state == rows.state)
    trajectory = rows.trajectory
    keys = [np.cumsum(np.roll(ended, 1))] + ([] if trajectory is None else [trajectory])
    bounds = run_starts(*keys)
    rows.trajectory = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    stretches = rows.trajectory
    join_pieces(rows, np.zeros(len(ended)), covariates)
    if trajectory is not None or (rows.entry is not None and rows.entry.any()):
        by_stretch = (0 * stretches if trajectory is None else trajectory)[bounds[:-1]]
        rows.trajectory = by_stretch[rows.trajectory]
    else:
        rows.trajectory = None


def _follows(rows: Rows) -> Array:
    """Whether each row is of the trajectory of the one before."""
    trajectory = np.zeros(len(rows.state)) if rows.trajectory is None else rows.trajectory
    return np.append(False, trajectory[1:] == trajectory[:-1])
