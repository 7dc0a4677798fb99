"""A rate from too few jumps for a curve: a constant, with bounds that do not assume one."""

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.numerics.intervals import no_jump_interval

FEWEST_EVENTS = 10  # for a curve
_REFUTED = 1e-3  # the tail at which the jumps near one age rule the constant out


def few_jumps(edges: Array, events: Array, exposure: Array, x: Array, confidence: float) -> Table:
    """The bounds hold both the mean rate, and the rate between the two jumps on either side.

    Where those jumps rule out the mean, as beside an outlier, their own rate is the estimate.
    """
    count, total = int(events.sum()), exposure.sum()
    if not count or not total:
        found = no_jump_interval(total, confidence, len(x))
        found["rate"] = found["rate"] + (np.nan if count else 0)
        return found | {"band_lower": found["lower"], "band_upper": found["upper"]}
    from scipy.special import gammainc, gammaincinv

    # On the clock of the time at risk, with a bin's jumps spread over it.
    clock, jumps = np.append(0, np.cumsum(exposure)), np.empty(0)
    near, spent, unended = np.array([count]), np.array([total]), np.ones(1, bool)
    if count < FEWEST_EVENTS:  # else the times are too coarse to be told apart
        bins = np.repeat(np.arange(len(events)), events.astype(int))
        share = (np.arange(count) + 1 - (np.cumsum(events) - events)[bins]) / (events[bins] + 1)
        jumps, piece = clock[bins] + share * exposure[bins], np.arange(count + 1)
        first, last = np.maximum(piece - 1, 0), np.minimum(piece + 2, count + 1)
        ends = np.concatenate([[0], jumps, [total]])
        spent, unended = np.maximum(ends[last] - ends[first], 1e-12 * total), last > count
        near = np.maximum(last - first - unended, 1)

    def bounds(tail: float) -> tuple[Array, Array]:
        low, high = gammaincinv([count, count + 1], [tail, 1 - tail]) / total
        return (
            np.minimum(gammaincinv(near, tail) / spent, low),
            np.maximum(gammaincinv(near + unended, 1 - tail) / spent, high),
        )

    refuted = gammainc(near, spent * count / total).min() < _REFUTED
    rate = near / spent if refuted else np.full(len(near), count / total)
    table = {"rate": rate, "std_error": rate / np.sqrt(near if refuted else count)}
    tail = (1 - confidence) / 2
    table["lower"], table["upper"] = bounds(tail)
    table["band_lower"], table["band_upper"] = bounds(tail / len(near))
    piece = np.searchsorted(jumps, np.interp(x, edges, clock))
    return {name: column[piece] for name, column in table.items()}
