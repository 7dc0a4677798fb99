"""Durations that were recorded on a grid, and how smoothers undo it."""

import numpy as np

from pdmp.core.arrays import (
    Array,
    divide,
    order_by,
    run_cumsum,
    run_slice,
    run_starts,
    running_integral,
)
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns, cached
from pdmp.counting.exposure import RowExposure
from pdmp.counting.life_table import life_table, life_table_by_state
from pdmp.counting.processes import pair_keys
from pdmp.numerics.grid import offset_of
from pdmp.numerics.printed_grid import find_coarsest_grid

_INSPECTED = 200_000
_FEWEST_JUMPS = 50  # for a state to have a grid of its own
# Frequencies beyond this total are spread in groups, which bounds the memory that they take.
_MOST_PIECES = 5_000_000
# With fewer durations of 0 than this share, it hardly matters that both ends were rounded.
_COARSE = 0.02
# A step below this share of the durations' spread adds under 0.01% to their variance.
_FINE = 0.02
_AT_EDGE = 0.02  # of a step: room for a resolution that was given to few digits


@cached
def grids(sojourns: Sojourns) -> tuple[Array, Array]:
    """By state, the step of the grid on which its jump times lie, or 0, and the grid's offset."""
    table, given = life_table_by_state(sojourns), sojourns.resolution
    rows = np.flatnonzero(table.events)
    shared = rows[:: len(rows) // _INSPECTED + 1]
    times, counts = table.time[shared], table.events[shared]
    common = (
        find_coarsest_grid(times, counts)
        if given is None
        else (given, given and offset_of(times, counts, given))
    )
    steps, offsets = (np.full(len(sojourns.states), float(each)) for each in common)
    if given is None and len(rows) < table.events.sum():
        state = table.group[rows]
        jumps = np.bincount(state, table.events[rows])
        for code in np.flatnonzero((jumps >= _FEWEST_JUMPS) & (np.bincount(state) < 0.9 * jumps)):
            own = rows[run_slice(state, int(code))]
            times, counts = table.time[own], table.events[own]
            step, offset = find_coarsest_grid(times, counts)
            # A few distinct times may share a coarser grid by chance.
            if step and len(own) > 3 and not np.isclose(step, common[0], rtol=0.1, atol=0):
                steps[code], offsets[code] = step, offset
    return steps, offsets


def resolution(sojourns: Sojourns) -> Array:
    return grids(sojourns)[0]


@cached
def row_exposure(sojourns: Sojourns) -> RowExposure:
    """On a coarse grid a jump is known only to lie in its step. A fine one is taken as exact."""
    (steps, offsets), state, event = grids(sojourns), sojourns.state, sojourns.is_event
    time, entry, exits = sojourns.duration, sojourns.entries, sojourns.exit_times
    lasting = (time > 0) & (event | ~event.any())
    low, early, late = (
        np.quantile(
            time[lasting],
            [0.05, 0.25, 0.75],
            weights=sojourns.weights[lasting],
            method="inverted_cdf",
        )
        if lasting.any()
        else (1.0, 1.0, 1.0)
    )
    at_once = sojourns.count_by_state(event & (time == 0)) > 0
    steps = np.where((steps > _FINE * min(late - early, 4 * early)) | at_once, steps, 0)
    after = np.full(len(steps), 0.5)
    if sojourns.stamped:  # both ends are rounded, and this edge is then exact at a constant rate
        spent = np.bincount(state, (time - entry) * sojourns.weights, len(steps))
        mean = np.maximum(divide(sojourns.count_by_state(event) * steps, spent, 0.0), 1e-4)
        after = np.log(mean / -np.expm1(-mean)) / mean
    step, after = steps[state], after[state]
    until = np.where(event, np.maximum(time - (1 - after) * step, entry), time)
    width = (np.minimum(time + after * step, exits[state]) - until) * event
    width[event & (time == 0) & (step == 0)] = time[time > 0].min(initial=2.0) / 2
    # A jump that was rounded up to the exit time looks forced, so that last stretch is unseen.
    rows = np.flatnonzero((time >= exits[state]) & (step > 0))
    ticks = np.ceil((time[rows] - offsets[state[rows]]) / step[rows] - 1e-6) - 0.5
    until[rows] = np.clip(offsets[state[rows]] + ticks * step[rows], entry[rows], time[rows])
    return RowExposure(entry, until, width, event, sojourns.weights, 3 * float(low))


def unrounded(sojourns: Sojourns) -> Sojourns:
    """With each tie spread over the interval that rounds to it, as a constant hazard would.

    Ties of different pairs interleave, so that the pooled sojourns of a state are smooth too. No
    random number is involved. The rows are no longer those of the source.
    """
    return _spread(sojourns) if resolution(sojourns).any() else sojourns


@cached
def _spread(sojourns: Sojourns) -> Sojourns:
    (steps, offsets), exits = grids(sojourns), sojourns.exit_times
    # A state with no grid gets one too fine to move anything.
    steps = np.where(steps > 0, steps, 1e-12 * steps.max())
    pair, time, entry = pair_keys(sojourns), sojourns.duration, sojourns.entries
    order = order_by(pair, time) if sojourns.entry is None else np.lexsort((entry, time, pair))
    alike = run_starts(pair[order], time[order], entry[order])
    rows, count = order[alike[:-1]], np.add.reduceat(sojourns.weights[order], alike[:-1])
    state, time, entry = sojourns.state[rows], time[rows], entry[rows]
    forced = time >= exits[state]
    # A jump that was rounded up to the exit time looks forced, so that last stretch is unseen.
    seen_until = np.minimum(
        exits, offsets + (np.ceil((exits - offsets) / steps - 1e-6) - 0.5) * steps
    )
    step, offset = steps[state], offsets[state]
    low = np.maximum(time - step / 2, entry)
    width = np.minimum(time + step / 2, exits[state]) - low
    in_steps = (time - offset) / step
    # A sojourn that is censored between two steps has outlasted the first, and is not spread.
    at_edge = (sojourns.next_state[rows] == CENSORED) & (np.abs(in_steps % 1 - 0.5) < _AT_EDGE)
    at_edge &= ~forced & (not sojourns.stamped)
    decay = _hazard_of_step(state, in_steps - at_edge / 2, entry / step, count, forced | at_edge)

    group = 1 if sojourns.weight is None else -(-count.sum() // _MOST_PIECES)
    pieces = -(-count // group)
    row = np.repeat(np.arange(len(rows)), pieces)
    before = (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) * group
    weight = np.minimum(count[row] - before, group)
    ties = run_starts(pair[rows], time)
    tied = np.repeat(np.add.reduceat(count, ties[:-1]), np.diff(ties))
    share = ((run_cumsum(count, ties) - count)[row] + before + weight / 2) / tied[row]
    if sojourns.entry is not None:
        tie = np.repeat(np.arange(len(ties) - 1), np.diff(ties))[row]
        share = _interleaved(tie, (before + weight / 2) / count[row], weight) / tied[row]
    places, share = share, -np.log1p(share * np.expm1(-decay[row])) / decay[row]
    last = np.where(forced, seen_until[state], np.nextafter(seen_until[state], 0))[row]
    spread = np.where(at_edge[row], time[row], low[row] + width[row] * share)
    if sojourns.stamped:
        ticks = np.round(time / step)
        at_once = np.bincount(state, count * (ticks == 0), len(steps))
        coarse = (at_once >= _COARSE * sojourns.visits)[state] & (offset == 0)
        decay = np.where(ticks == 0, _rate_of_zeros(decay), decay)
        first = np.zeros(len(steps))
        np.maximum.at(first, state[ticks == 0], decay[ticks == 0])
        decay = np.where((ticks == 1) | (decay < 1e-6), np.maximum(decay, first[state]), decay)
        chosen, both = coarse[row], row[coarse[row]]
        shifts = _between_stamps(places[chosen], decay[both], ticks[both] == 0)
        spread[chosen] = np.maximum(time[both] + step[both] * shifts, entry[both])
    time = np.where(forced[row], last, np.minimum(spread, last))
    return Sojourns(
        sojourns.states,
        seen_until,
        state[row],
        time,
        sojourns.next_state[rows][row],
        entry=None if sojourns.entry is None else np.minimum(entry[row], time),
        weight=None if group == 1 else weight,
    )


def _interleaved(tie: Array, place: Array, weight: Array) -> Array:
    """Rank the pieces of each tie by their place among those of the same entry.

    In the order of entry, those who had just entered would all jump at the end of the step.
    """
    order = np.lexsort((place, tie))
    ranks = np.empty(len(tie))
    ranks[order] = run_cumsum(weight[order], run_starts(tie)) - weight[order] / 2
    return ranks


def _hazard_of_step(state: Array, time: Array, entry: Array, count: Array, forced: Array) -> Array:
    """-log of the share of a state's sojourns that outlast a step. Times are in steps."""
    tick = np.round(time) + 0.25 * forced
    table = life_table(state, tick, ~forced, count, np.minimum(np.round(entry), tick))
    tied, left = table.leaving, table.at_risk - table.leaving
    return np.maximum(np.log1p(divide(tied * (tied > 1), left, 0.0)), 1e-9)[table.ends_in]


def _rate_of_zeros(hazard: Array) -> Array:
    """Per step, from -log of the share of sojourns that cross a tick, which is (1 - exp(-λ))/λ."""
    rates = np.geomspace(1e-6, 1e6, 2000)
    return np.interp(hazard, np.log(rates / -np.expm1(-rates)), rates)


def _between_stamps(shares: Array, rates: Array, at_once: Array) -> Array:
    """Quantiles of a true duration less its recorded one, in steps, if both ends were rounded.

    The density is the triangle 1 - |s| times exp(-rate·s); a duration of 0 has its right half.
    """
    shifts = np.empty(len(shares))
    keys = np.round(500 * np.log(rates.clip(1e-3, 600))) * 2 + at_once  # rates to within 0.1%
    grid = np.linspace(0, 1, 401) ** 2
    for key in np.unique(keys):
        rows = keys == key
        points = grid if key % 2 else np.append(grid[:-1] - 1, grid)
        density = (1 - np.abs(points)) * np.exp(-np.exp(key // 2 / 500) * (points - points[0]))
        cumulated = running_integral(density, points)
        shifts[rows] = np.interp(shares[rows], cumulated / cumulated[-1], points)
    return shifts
