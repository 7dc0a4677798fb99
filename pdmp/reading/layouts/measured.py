"""The measurements that a table's own layout shows: looks at the state, and a dead time."""

import numpy as np

from pdmp.core.arrays import Array, order_by, run_cumsum, run_starts
from pdmp.core.labels import show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.measurement import Measurement, mean_steps, thinned
from pdmp.reading.layouts.rows import Rows

_MOST_ENDINGS = 10_000  # of a state. Beyond that, a sample tells as much
_MOST_NUMBERED = 30  # looks, after which all have one chance of a further look
_CHAINED = 0.5  # the share of rows that must begin where the last led, in a sequence of dwells


def of_looks(rows: Rows, states: Array, trajectories: Array | None) -> Measurement | None:
    """Describe a log whose rows each last from one look to the next."""
    is_span = (rows.duration > 0) & (rows.state >= 0)
    if not is_span.any() or len(states) > MAX_LEVELS:
        return None
    trajectory = np.zeros(len(is_span), int) if rows.trajectory is None else rows.trajectory
    order = np.flatnonzero(is_span)[order_by(trajectory[is_span])]
    trajectory, state, spans = trajectory[order], rows.state[order], rows.duration[order]
    seen_next = np.where(rows.censored | (rows.next_state < 0), rows.state, rows.next_state)[order]
    names, starts = list(map(show_state, states)), run_starts(trajectory)
    ages = run_cumsum(spans, run_starts(trajectory, state))
    by_state, endings = {}, {}
    for code in np.unique(state):
        by_state[names[code]] = thinned(spans[state == code])
        jumps = np.flatnonzero((state == code) & (seen_next != code))
        jumps = jumps[np.argsort(ages[jumps])][:: len(jumps) // _MOST_ENDINGS + 1]
        endings[names[code]] = [ages[jumps].tolist(), spans[jumps].tolist()]
    return Measurement(
        kind="looks",
        step=float(spans.mean()),
        # A jump is likelier in a long span, and is seen half of that later.
        briefest=float(spans @ spans / spans.sum() / 2),
        sizes=thinned(np.diff(starts) + 1),
        spans=by_state,
        steps=mean_steps(spans, trajectory, trajectories),
        endings=endings,
        returns=dict(zip(names, _returns(state, seen_next, starts, len(names)), strict=True)),
    )


def _returns(state: Array, seen_next: Array, starts: Array, count: int) -> list[list[float]]:
    """Give the (states, looks) shares of the looks that were followed by another.

    Each cell gets one more look with the share of all states, so that an empty cell has that.
    """
    sizes = np.diff(starts)
    number = np.arange(len(state)) - np.repeat(starts[:-1], sizes)
    most = min(sizes.max(), _MOST_NUMBERED)
    followed, last = np.zeros((2, count, most + 1))
    np.add.at(followed, (state, number.clip(max=most)), 1)
    np.add.at(last, (seen_next[starts[1:] - 1], sizes.clip(max=most)), 1)
    overall = followed.sum(axis=0) / (followed + last).sum(axis=0)
    return ((followed + overall) / (followed + last + 1)).round(6).tolist()


def of_dwells(rows: Rows, dead_time: float, is_short: Array) -> Measurement | None:
    """Describe a sequence of dwells, each in another state than the last, or else give None."""
    landed = (rows.next_state >= 0) & ~rows.censored
    is_chained = landed[:-1] & (rows.next_state[:-1] == rows.state[1:])
    if not dead_time or is_chained.sum() <= _CHAINED * len(landed):
        return None
    if (rows.next_state == rows.state)[landed].any():
        return None
    short = rows.duration[is_short]
    return Measurement(
        "dwells", dead_time, dead_time, dropped=len(short), dropped_time=float(short.sum())
    )
