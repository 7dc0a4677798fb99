"""A rate from too few jumps for a curve: a constant, with bounds that do not assume one.

On the clock of the total time at risk, jumps at a constant rate λ are a Poisson process. The time
T that k of them take is Gamma(k)/λ, which gives the exact bounds of Garwood (1936).
"""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.numerics.intervals import no_jump_interval

FEWEST_EVENTS = 10  # for a curve; with fewer, it would follow single jumps
# The tail at which the jumps near one age rule the constant out. More would do so by chance.
_REFUTED = 1e-3
_LEAST_EXPOSURE = 1e-12  # of a window, as a share of the whole, which keeps its rate finite


@dataclass(frozen=True)
class _Windows:
    """Spans of the time at risk, in each of which the rate is taken as constant."""

    events: Array  # (windows,)
    exposure: Array  # (windows,)
    censored: Array  # (windows,): whether it ends with the observation, and not with a jump

    def bounds(self, tail: float) -> tuple[Array, Array]:
        """Give the (windows,) bounds Q_k(tail)/T and Q_k(1 − tail)/T, for Gamma(k)'s quantile Q_k.

        A censored window might have been about to see a jump, so its upper bound takes k + 1.
        """
        from scipy.special import gammaincinv

        most_events = np.where(self.censored, self.events + 1, self.events)
        lower = gammaincinv(self.events, tail) / self.exposure
        upper = gammaincinv(most_events, 1 - tail) / self.exposure
        return lower, upper


def few_jumps(edges: Array, events: Array, exposure: Array, x: Array, confidence: float) -> Table:
    """Estimate the rate at (m,) points x as Σ events / Σ exposure, over bins with these edges.

    The bounds hold both that mean rate, and the rate between the two jumps on either side of x.
    Where those jumps rule out the mean, as beside an outlier, their rate is the estimate. The
    result has the (m,) columns of an interval and of a band, which is Bonferroni's.
    """
    count = int(events.sum())
    total = exposure.sum()
    if count == 0 or total == 0:
        table = no_jump_interval(total, confidence, len(x))
        if count > 0:  # jumps in no time at all have no rate
            table["rate"] = np.full(len(x), np.nan)
        return table | {"band_lower": table["lower"], "band_upper": table["upper"]}
    from scipy.special import gammainc

    whole = _Windows(np.array([count]), np.array([total]), censored=np.array([True]))
    if count < FEWEST_EVENTS:
        clock = np.append(0, np.cumsum(exposure))
        jumps = _jump_times(events, exposure, clock)
        local = _windows_around(jumps, total)
        window_of_x = np.searchsorted(jumps, np.interp(x, edges, clock))
    else:  # there are jumps enough, so their times were too coarse to be told apart
        local = whole
        window_of_x = np.zeros(len(x), np.intp)

    # Under the mean rate, this is the chance that a window's jumps would come so soon.
    chance = gammainc(local.events, local.exposure * count / total)
    if chance.min() < _REFUTED:
        rate = local.events / local.exposure
        error = rate / np.sqrt(local.events)
    else:
        rate = np.full(len(local.events), count / total)
        error = rate / np.sqrt(count)

    table = {"rate": rate, "std_error": error}
    tail = (1 - confidence) / 2
    for prefix, each_tail in [("", tail), ("band_", tail / len(local.events))]:
        local_lower, local_upper = local.bounds(each_tail)
        mean_lower, mean_upper = whole.bounds(each_tail)
        table[f"{prefix}lower"] = np.minimum(local_lower, mean_lower)
        table[f"{prefix}upper"] = np.maximum(local_upper, mean_upper)
    return {name: column[window_of_x] for name, column in table.items()}


def _jump_times(events: Array, exposure: Array, clock: Array) -> Array:
    """Place the jumps on the clock, which reads the time at risk at each edge of the bins.

    The k jumps of a bin lie 1/(k + 1), …, k/(k + 1) of the way through it.
    """
    bins = np.repeat(np.arange(len(events)), events.astype(int))
    in_earlier_bins = np.cumsum(events) - events
    rank_in_bin = np.arange(1, len(bins) + 1) - in_earlier_bins[bins]
    return clock[bins] + rank_in_bin / (events[bins] + 1) * exposure[bins]


def _windows_around(jumps: Array, total: float) -> _Windows:
    """Give a window for each of the n + 1 gaps that n jumps leave: the gap and its neighbours."""
    count = len(jumps)
    ends = np.concatenate([[0], jumps, [total]])
    gap = np.arange(count + 1)
    first = np.maximum(gap - 1, 0)
    last = np.minimum(gap + 2, count + 1)
    return _Windows(
        events=np.maximum(np.minimum(last, count) - first, 1),
        exposure=np.maximum(ends[last] - ends[first], _LEAST_EXPOSURE * total),
        censored=last > count,
    )
