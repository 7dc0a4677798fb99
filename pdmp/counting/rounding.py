"""Durations that were recorded on a grid, and how smoothers undo it."""

from dataclasses import replace

import numpy as np

from pdmp.arrays import Array, divide, run_cumsum, run_starts
from pdmp.counting.processes import Counting

_INSPECTED = 200_000


def resolution(counting: Counting) -> float:
    """The step of the grid on which the jump times lie, or 0 if they show none."""
    rows = np.flatnonzero(counting.events)
    rows = rows[:: len(rows) // _INSPECTED + 1]
    times = np.sort(counting.time[rows])
    if len(times) < 2:
        return 0.0
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-9 * times[1:]]
    if len(gaps) == 0 or len(gaps) > 0.9 * counting.events[rows].sum():
        return 0.0
    smallest = np.sort(gaps)
    # The commonest small gap survives a few stray values, which the very smallest does not.
    for guess in smallest[[len(gaps) // 4, 0]]:
        step = float(gaps[np.abs(gaps / guess - 1) < 0.05].mean())
        multiples = counting.time[rows] / step
        on_grid = np.abs(multiples - np.round(multiples)) < 0.05
        if np.average(on_grid, weights=counting.events[rows]) >= 0.9:
            return step
    return 0.0


def unround(counting: Counting, step: float) -> Counting:
    """Spread each tie over the interval that rounds to it, as a constant hazard would.

    Ties of different pairs interleave, so that the pooled sojourns of a state are smooth too.
    The result has a row for each sojourn, and involves no random number.
    """
    if not step:
        return counting
    leaving = counting.leaving
    state = counting.per_row(counting.pair_state)
    exit_time = counting.exit_times[state]
    low = np.maximum(counting.time - step / 2, 0)
    width = (np.minimum(counting.time + step / 2, exit_time) - low) * (counting.time < exit_time)
    # A jump that was rounded up to the exit time looks forced, so that last stretch is unseen.
    seen_until = np.minimum(exit_time, (np.ceil(exit_time / step - 1e-6) - 0.5) * step)
    low = np.where(counting.time < exit_time, low, seen_until)
    decay = _hazard_of_interval(state, np.round(counting.time / step), leaving, width > 0)

    row = np.repeat(np.arange(len(leaving)), leaving)
    rank = np.arange(len(row)) - np.repeat(np.cumsum(leaving) - leaving, leaving)
    share = (rank + 0.5) / leaving[row]
    share = -np.log1p(share * np.expm1(-decay[row])) / decay[row]
    time = low[row] + width[row] * share
    starts = np.append(0, np.cumsum(counting.pair_counts))
    pair = np.repeat(np.arange(len(starts) - 1), counting.pair_counts)
    order = np.lexsort((time, pair))  # stray values off the grid may have been overtaken
    return replace(
        counting,
        starts=starts,
        time=time[order],
        events=(counting.events[row] > 0).astype(np.int64)[order],
        at_risk=starts[pair + 1] - np.arange(len(row)),
    )


def _hazard_of_interval(state: Array, tick: Array, leaving: Array, rounded: Array) -> Array:
    """For each row, -log of the share of its state's sojourns that outlast its interval."""
    order = np.lexsort((~rounded, tick, state))
    ties = run_starts(state[order], tick[order], rounded[order])
    tied = np.add.reduceat(leaving[order], ties[:-1])
    by_state = run_starts(state[order][ties[:-1]])
    total = np.repeat(np.add.reduceat(tied, by_state[:-1]), np.diff(by_state))
    left = total - run_cumsum(tied, by_state)
    hazard = np.empty(len(state))
    hazard[order] = np.repeat(np.log1p(divide(tied * (tied > 1), left, 0.0)), np.diff(ties))
    return np.maximum(hazard, 1e-9)
