"""Durations that were recorded on a grid, and how smoothers undo it."""

import numpy as np

from pdmp.core.arrays import Array, divide, order_by, run_cumsum, run_starts
from pdmp.core.sojourns import Sojourns, cached
from pdmp.counting.life_table import life_table, life_table_by_state
from pdmp.counting.processes import pair_keys

_INSPECTED = 200_000
# Frequencies beyond this total are spread in groups, which bounds the memory that they take.
_MOST_PIECES = 5_000_000


@cached
def resolution(sojourns: Sojourns) -> float:
    """The step of the grid on which the jump times lie, or 0 if they show none."""
    table = life_table_by_state(sojourns)
    rows = np.flatnonzero(table.events)
    rows = rows[:: len(rows) // _INSPECTED + 1]
    times = np.sort(table.time[rows])
    if len(times) < 2:
        return 0.0
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-9 * times[1:]]
    if len(gaps) == 0 or len(gaps) > 0.9 * table.events[rows].sum():
        return 0.0
    smallest = np.sort(gaps)
    # The commonest small gap survives a few stray values, which the very smallest does not.
    for guess in smallest[[len(gaps) // 4, 0]]:
        step = float(gaps[np.abs(gaps / guess - 1) < 0.05].mean())
        multiples = table.time[rows] / step
        on_grid = np.abs(multiples - np.round(multiples)) < 0.05
        if np.average(on_grid, weights=table.events[rows]) >= 0.9:
            return step
    return 0.0


def unrounded(sojourns: Sojourns) -> Sojourns:
    """With each tie spread over the interval that rounds to it, as a constant hazard would.

    Ties of different pairs interleave, so that the pooled sojourns of a state are smooth too. No
    random number is involved. The rows are no longer those of the source.
    """
    return _spread(sojourns) if resolution(sojourns) else sojourns


@cached
def _spread(sojourns: Sojourns) -> Sojourns:
    step, exits = resolution(sojourns), sojourns.exit_times
    pair, time, entry = pair_keys(sojourns), sojourns.duration, sojourns.entries
    order = order_by(pair, time) if sojourns.entry is None else np.lexsort((entry, time, pair))
    alike = run_starts(pair[order], time[order], entry[order])
    rows, count = order[alike[:-1]], np.add.reduceat(sojourns.weights[order], alike[:-1])
    state, time, entry = sojourns.state[rows], time[rows], entry[rows]
    forced = time >= exits[state]
    # A jump that was rounded up to the exit time looks forced, so that last stretch is unseen.
    seen_until = np.minimum(exits, (np.ceil(exits / step - 1e-6) - 0.5) * step)
    low = np.maximum(time - step / 2, entry)
    width = np.minimum(time + step / 2, exits[state]) - low
    decay = _hazard_of_step(state, time / step, entry / step, count, forced)

    group = 1 if sojourns.weight is None else -(-count.sum() // _MOST_PIECES)
    pieces = -(-count // group)
    row = np.repeat(np.arange(len(rows)), pieces)
    before = (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) * group
    weight = np.minimum(count[row] - before, group)
    ties = run_starts(pair[rows], time)
    tied = np.repeat(np.add.reduceat(count, ties[:-1]), np.diff(ties))
    share = ((run_cumsum(count, ties) - count)[row] + before + weight / 2) / tied[row]
    share = -np.log1p(share * np.expm1(-decay[row])) / decay[row]
    last = np.where(forced, seen_until[state], np.nextafter(seen_until[state], 0))[row]
    time = np.where(forced[row], last, np.minimum(low[row] + width[row] * share, last))
    return Sojourns(
        sojourns.states,
        seen_until,
        state[row],
        time,
        sojourns.next_state[rows][row],
        entry=None if sojourns.entry is None else np.minimum(entry[row], time),
        weight=None if group == 1 else weight,
    )


def _hazard_of_step(state: Array, time: Array, entry: Array, count: Array, forced: Array) -> Array:
    """-log of the share of a state's sojourns that outlast a step. Times are in steps."""
    tick = np.round(time) + 0.25 * forced
    table = life_table(state, tick, ~forced, count, np.minimum(np.round(entry), tick))
    tied, left = table.leaving, table.at_risk - table.leaving
    return np.maximum(np.log1p(divide(tied * (tied > 1), left, 0.0)), 1e-9)[table.ends_in]
