"""What the first jumps say of the cumulative hazard, where a smooth cannot follow the rate.

A smooth log rate is finite at the age 0. A rate that starts at 0 or at infinity, as a power of the
age does, is therefore smoothed over, and the model's own interval is too narrow there. But if O
jumps came before the age t, where the fit expects E, then O is nearly Poisson's with the mean
E Λ(t) / Λ̂(t). The exact limits of that mean (Garwood, 1936) bound Λ(t), whatever the rate's shape.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, take_rows
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.hazard import Hazard

# The counts' limits hold in full up to the first of these shares of the jumps, and fade out by the
# second. Higher shares would widen intervals at ages that the smooth follows well.
_EARLY_SHARES = (0.1, 0.2)
_MOST_ROWS = 2000  # on which E is summed; more take longer, and add little
_CELLS = 100  # of the ages, for that sum


class Factors(NamedTuple):
    """The (times,) multiples of a fitted cumulative hazard that the counts allow."""

    lower: Array
    upper: Array


def early_factors(
    data: Stack, hazards: Mapping[int, Hazard], frailty: Array, times: Array, confidence: float
) -> Factors:
    """Give Poisson's limits of O / E at early times, and 1 at later ones.

    Args:
        data: The rows that were fitted.
        hazards: The fitted rate of each stratum whose jumps count.
        frailty: The (data's rows,) factors by which any random effects multiply the rate.
        times: The (times,) ages.
        confidence: The coverage of the limits.
    """
    from scipy.special import gammaincinv

    lower, upper = np.ones((2, len(times)))
    exposure = data.exposure.take(np.flatnonzero(np.isin(data.values[STRATUM], list(hazards))))
    jumps = exposure.weight * exposure.event
    ends = exposure.until + exposure.width
    ages = np.unique(np.concatenate([exposure.until[exposure.event], ends[exposure.event]]))
    order = np.argsort(ends)
    ended = np.append(0, np.cumsum(jumps[order]))

    def count_to(ages: Array) -> Array:
        return ended[np.searchsorted(ends[order], ages, side="right")]

    # A rounded jump counts bit by bit over its step.
    is_rounded = exposure.width[exposure.event].any()
    observed = np.interp(times, ages, count_to(ages)) if is_rounded else count_to(times)
    strength = np.interp(observed / jumps.sum(), _EARLY_SHARES, [1, 0])
    is_early = (strength > 0) & (times > exposure.entry.min())
    if not is_early.any():
        return Factors(lower, upper)

    last_age = ends[order][np.searchsorted(ended[1:], _EARLY_SHARES[1] * jumps.sum())]
    expected = sum(
        _expected_jumps(data, stratum, hazard, frailty, times[is_early], last_age)
        for stratum, hazard in hazards.items()
    )
    observed = observed[is_early]
    tail = (1 - confidence) / 2
    with np.errstate(all="ignore"):
        least = np.where(observed > 0, gammaincinv(observed, tail), 0) / expected
        most = gammaincinv(observed + 1, 1 - tail) / expected
    lower[is_early] = least ** strength[is_early]
    upper[is_early] = most ** strength[is_early]
    return Factors(lower, upper)


def _expected_jumps(
    data: Stack, stratum: int, hazard: Hazard, frailty: Array, times: Array, last_age: float
) -> Array:
    """Give E(t) = Σ_i w_i ∫ λ_i over the time at risk before t, for times up to the last age."""
    rows = np.flatnonzero((data.values[STRATUM] == stratum) & (data.exposure.entry < last_age))
    if not len(rows):
        return np.zeros(len(times))
    total = data.exposure.weight[rows].sum()
    if len(rows) > _MOST_ROWS:  # at random, since every k-th row may be of one group
        rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    exposure = data.exposure.take(rows)
    weights = exposure.weight * frailty[rows] * total / exposure.weight.sum()

    first_age = exposure.entry.min()
    edges = first_age + (last_age - first_age) * np.linspace(0, 1, _CELLS + 1) ** 2
    passed = edges.clip(exposure.entry[:, None], exposure.middle[:, None])  # (rows, cells + 1)
    rates = hazard.rate(take_rows(data.values, rows), (passed[:, 1:] + passed[:, :-1]) / 2)
    in_cells = weights @ np.nan_to_num(rates * np.diff(passed))
    return np.interp(times, edges, np.append(0, np.cumsum(in_cells)))
