"""How long the sojourns of each state last, without smoothing. A forced jump ends one too."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_cumsum, run_starts
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns, cached
from pdmp.counting.life_table import life_table_by_state
from pdmp.numerics.intervals import critical_value

_BLOCK = 200_000  # rows
_FEW = 100  # visits


@cached
def endings(sojourns: Sojourns) -> Array:
    """The jumps, forced or not, at each row of the life table."""
    table, censored = life_table_by_state(sojourns), sojourns.next_state == CENSORED
    if not censored.any():
        return table.leaving
    lost = np.bincount(table.ends_in[censored], sojourns.weights[censored], len(table.time))
    return table.leaving - lost.astype(np.int64)


def product_limit(ended: Array, at_risk: Array, starts: Array) -> tuple[Array, Array]:
    """The log of the survival just after each row, and Greenwood's variance of it."""
    staying = at_risk - ended
    emptied, left = (staying == 0) & (ended > 0), np.maximum(staying, 1.0)
    odds = ended / left * ~emptied
    logarithm = -run_cumsum(np.log1p(odds), starts)
    variance = run_cumsum(odds / np.maximum(at_risk, 1), starts)
    if emptied.any():
        logarithm[run_cumsum(emptied, starts) > 0] = -np.inf
    return np.minimum(logarithm, 0), np.maximum(variance, 0)


def survival_table(sojourns: Sojourns, confidence: float, wider: Array) -> Table:
    """With the interval on the log scale, as in R. None can be given where the curve is 0."""
    table, ended = life_table_by_state(sojourns), endings(sojourns)
    logarithm, variance = product_limit(ended, table.at_risk, table.starts)
    survival, error = np.exp(logarithm), np.where(np.isinf(logarithm), np.nan, np.sqrt(variance))
    error *= wider[table.group]
    factor = np.exp(critical_value(confidence) * error)
    found = {"state": table.group, "time": table.time, "at_risk": table.at_risk, "jumps": ended}
    found |= {"censored": table.leaving - ended, "survival": survival}
    found |= {"std_error": survival * error, "lower": survival / factor}
    found["upper"] = np.minimum(survival * factor, 1)
    return {name: column[table.leaving > 0] for name, column in found.items()}


def median_table(sojourns: Sojourns, confidence: float, wider: Array) -> Table:
    """By state, where the survival and its bounds first reach a half. An open bound is infinite."""
    table, ended = life_table_by_state(sojourns), endings(sojourns)
    found = np.full((3, len(sojourns.states)), np.inf)
    tail = (1 - confidence) / 2
    for first, last in pairwise(run_starts(table.starts[:-1] // _BLOCK)):
        starts = table.starts[first : last + 1]
        rows = slice(starts[0], starts[-1])
        logarithm, variance = product_limit(ended[rows], table.at_risk[rows], starts - starts[0])
        margin = critical_value(confidence) * np.sqrt(variance) * wider[table.group[rows]]
        half = np.log(0.5) + 1e-9
        maybe, surely = logarithm - margin <= half, logarithm + margin <= half
        # The normal interval is too narrow for few sojourns, and has no width where the curve is 0.
        is_few = (sojourns.visits[table.group[rows]] < _FEW) | np.isinf(logarithm)
        few = np.flatnonzero(is_few & (table.leaving[rows] > 0))  # an entry says nothing of it
        before = np.roll(logarithm, 1)
        before[starts[:-1] - starts[0]] = 0
        at_least, at_most = _binomial_tails(table.at_risk[rows][few], before[few], logarithm[few])
        maybe[few] |= at_least > tail
        surely[few] &= (at_most <= tail) | (table.events[rows][few] < ended[rows][few])
        curves = logarithm <= half, maybe, surely
        for times, curve in zip(found, curves, strict=True):
            below = np.append(np.flatnonzero(curve), len(curve)) + starts[0]
            reached = below[np.searchsorted(below, starts[:-1])]
            reached = reached[reached < starts[1:]]
            times[table.group[reached]] = table.time[reached]
    found[1, 0.5**sojourns.visits > tail] = 0  # even the shortest may be above the median
    found[2] = np.minimum(found[2], sojourns.exit_times)
    found[1] = np.minimum(found[1], _longest(sojourns))
    found[0, np.isinf(found[0])] = np.nan
    found[:, sojourns.visits == 0] = np.nan
    return dict(zip(["median", "median_lower", "median_upper"], found, strict=True))


def _binomial_tails(at_risk: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """The chances of at least and of at most so many survivors, were this time the median.

    The size is Peto's, which without censoring is the number of sojourns. Survivals are logs.
    """
    from scipy.special import betainc

    size = np.maximum(divide(at_risk, np.exp(before), 0.0), 1)
    left = np.clip(size * np.exp(after), 1e-12, size - 1e-12)
    return betainc(left, size - left + 1, 0.5), betainc(size - left, left + 1, 0.5)


def _longest(sojourns: Sojourns) -> Array:
    table, longest = life_table_by_state(sojourns), np.zeros(len(sojourns.states))
    longest[table.group[table.starts[:-1]]] = table.time[table.starts[1:] - 1]
    return longest
