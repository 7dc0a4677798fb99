"""The measurements that a table's own layout shows: looks at the state, and a dead time."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.measurement import Measurement, thinned
from pdmp.reading.layouts.rows import Rows

_CHAINED = 0.5  # the share of rows that must begin where the last led, in a sequence of dwells


def of_looks(rows: Rows, states: Array) -> Measurement | None:
    """Describe a log whose rows each last from one look to the next."""
    is_span = (rows.duration > 0) & (rows.state >= 0)
    if not is_span.any():
        return None
    spans, state = rows.duration[is_span], rows.state[is_span]
    counts = np.array([len(spans)])
    if rows.trajectory is not None:
        counts = np.unique(rows.trajectory[is_span], return_counts=True)[1]
    by_state = {"": thinned(spans)}
    if len(states) <= MAX_LEVELS:
        by_state = {show_state(states[k]): thinned(spans[state == k]) for k in np.unique(state)}
    # A jump is likelier in a long span, and is seen half of that later.
    delay = float(spans @ spans / spans.sum() / 2)
    return Measurement("looks", float(spans.mean()), delay, thinned(counts + 1), by_state)


def of_dwells(rows: Rows, dead_time: float) -> Measurement | None:
    """Describe a sequence of dwells, each in another state than the last, or else give None.

    If it has dwells shorter than the dead time given, the recorder's own is the shortest of those.
    """
    landed = (rows.next_state >= 0) & ~rows.censored
    is_chained = landed[:-1] & (rows.next_state[:-1] == rows.state[1:])
    if not dead_time or is_chained.sum() <= _CHAINED * len(landed):
        return None
    if (rows.next_state == rows.state)[landed].any():
        return None
    briefest = min(dead_time, float(rows.duration[landed].min()))
    return Measurement("dwells", briefest, briefest)
