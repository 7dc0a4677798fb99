"""Censored durations that were not rounded, because a study ended after a whole number of steps.

With years counted up, a subject who dropped out in the third year was at risk for about 2.5 years.
One who was still there when a study of three years ended was at risk for all 3. Both are written as
3, but those of the second kind pile up: they are far more than the years beside them would explain.
"""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.sojourns import Sojourns

# A pile has over twice the censored of either neighbour, by so many standard errors. Each step
# may stand out by chance, but only one is the last, so that needs less evidence.
_PILE_RATIO = 2
_INNER_ERRORS = 3
_LAST_ERRORS = 2
_MOST_STATES = 50  # that are searched one by one; more have too few sojourns each


def shares_in_piles(ticks: Array, is_censored: Array, weights: Array, is_floor: bool) -> Array:
    """Give for each sojourn the chance that it is censored by the end of a study.

    Args:
        ticks: The (n,) whole numbers of steps at which the sojourns end.
        is_censored: The (n,) marks of those that end with no jump.
        weights: Their (n,) frequencies.
        is_floor: Whether a tick stands for the step after it, and not for the one before.
    """
    points, place = np.unique(ticks, return_inverse=True)
    censored = np.bincount(place, weights * is_censored)
    before, after = _neighbours(points, censored)
    beside = np.maximum(before, after)
    is_last = points == points[-1]
    errors = np.where(is_last, _LAST_ERRORS, _INNER_ERRORS)
    excess = censored - _PILE_RATIO * beside
    is_pile = excess > errors * np.sqrt(censored + _PILE_RATIO**2 * beside)
    # Many may drop out at once, and the first step has none before it to tell.
    is_pile &= is_last | (points > (0 if is_floor else 1))
    dropouts = after if is_floor else _dropouts(points, place, is_censored, weights)
    shares = np.where(is_pile, 1 - dropouts / np.maximum(censored, 1), 0)
    return shares[place] * is_censored


def shares_by_state(
    state: Array, ticks: Array, is_censored: Array, weights: Array, is_floor: bool
) -> Array:
    """Give `shares_in_piles` of all states together, unless a state has a pile of its own."""
    shares = shares_in_piles(ticks, is_censored, weights, is_floor)
    codes = np.unique(state[is_censored])
    if np.ptp(state) and len(codes) <= _MOST_STATES:
        for code in codes:
            rows = state == code
            own = shares_in_piles(ticks[rows], is_censored[rows], weights[rows], is_floor)
            shares[rows] = np.where(own > 0, own, shares[rows])
    return shares


def shares_at_zero(ticks: Array, is_censored: Array, weights: Array) -> Array:
    """Give the same chances, where the study is known to end with the step before the tick 0."""
    points, place = np.unique(ticks, return_inverse=True)
    censored = np.bincount(place, weights * is_censored)
    shares = 1 - _dropouts(points, place, is_censored, weights) / np.maximum(censored, 1)
    return np.where(is_censored & (ticks == 0), shares[place].clip(0), 0)


def _neighbours(points: Array, counts: Array) -> tuple[Array, Array]:
    """Give the counts one step before and one step after each of the sorted points."""
    touch = np.diff(points) == 1
    return np.append(0, counts[:-1] * touch), np.append(counts[1:] * touch, 0)


def _dropouts(points: Array, place: Array, is_censored: Array, weights: Array) -> Array:
    """Give the censored that each step would have, at the rate of censoring of the one before."""
    at_risk = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
    rates = np.bincount(place, weights * is_censored) / at_risk
    return _neighbours(points, rates)[0] * at_risk


def pick_shares(sojourns: Sojourns, shares: Array) -> tuple[Sojourns, Array, Array]:
    """Pick these shares of the sojourns, evenly along the rows and with no random number.

    Nothing tells which of a pile dropped out in its last step, but the rates need their number.

    Returns:
        The sojourns, in which a row of frequencies is parted in two if only some of it is picked;
        for each of their rows, the one that it came from; and whether it is picked.
    """
    weights = sojourns.weights
    picked = np.diff(np.floor(np.cumsum(shares * weights) + 0.5), prepend=0).astype(np.int64)
    is_parted = (picked > 0) & (picked < weights)
    rows = np.repeat(np.arange(len(weights)), 1 + is_parted)
    if not is_parted.any():
        return sojourns, rows, picked > 0
    is_rest = np.append(False, rows[1:] == rows[:-1])
    parts = np.where(is_parted, picked, weights)[rows]
    parts[is_rest] = (weights - picked)[is_parted]
    return replace(sojourns.take(rows), weight=parts), rows, (picked > 0)[rows] & ~is_rest
