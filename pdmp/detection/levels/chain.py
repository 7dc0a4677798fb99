"""The Markov chain that moves between levels."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, run_starts

_FIRST_DWELL = 20  # samples, with which a fit starts
_PRIOR = 0.5  # transitions added to each count, so that none is impossible
_BURSTS = 15.0  # the gain in log likelihood for which a level gets a second state
_MIXTURE_ROUNDS = 30


class Chain(NamedTuple):
    level_of: Array  # (states,)
    log_transition: Array  # (states, states), from one sample to the next


def sticky_chain(count: int) -> Chain:
    """Give a chain with a state for each level, which leaves each seldom and for any other."""
    transition = np.eye(count) * (1 - 1 / _FIRST_DWELL) + 1 / (_FIRST_DWELL * count)
    return Chain(np.arange(count), np.log(transition))


def counted_chain(level: Array, linked: Array, count: int) -> Chain:
    """Give the chain with a state for each level, from the transitions of the (n,) levels."""
    pairs = np.bincount((level[:-1] * count + level[1:])[linked], minlength=count**2)
    counts = pairs.reshape(count, count) + _PRIOR
    return Chain(np.arange(count), np.log(counts / counts.sum(axis=1, keepdims=True)))


def bursting_chain(level: Array, linked: Array, count: int) -> Chain:
    """Give a second state to each level whose dwells are of two kinds, brief and long.

    A channel shuts briefly within a burst, and for long between two. With one state for both, the
    long dwells would make each brief one look too unlikely to be found.

    State s of level a is left with the probability q_s, for level b with the counted share J_ab.
    State r of that level is then entered with its share w_r. So A(s, r) = q_s J_ab w_r.
    """
    pairs = np.exp(counted_chain(level, linked, count).log_transition)
    onward = pairs * (1 - np.eye(count))
    bounds = run_starts(level, np.append(0, np.cumsum(~linked)))
    dwells, at = np.diff(bounds), level[bounds[:-1]]
    states = []
    for k in range(count):
        kinds = _two_kinds(dwells[at == k]) or [(1.0, onward[k].sum())]
        states += [(k, share, leaving) for share, leaving in kinds]
    level_of, share, leaving = map(np.array, zip(*states, strict=True))
    onward /= onward.sum(axis=1, keepdims=True)
    transition = leaving[:, None] * onward[np.ix_(level_of, level_of)] * share
    with np.errstate(divide="ignore"):  # the two states of a level do not lead to each other
        return Chain(level_of, np.log(transition + np.diag(1 - leaving)))


def _two_kinds(dwells: Array) -> list[tuple[float, float]]:
    """Fit the mixture P(d) = Σ_s w_s q_s (1 - q_s)^(d - 1) of two geometric laws, by EM.

    Give the pairs (w_s, q_s), or none if one geometric law does about as well.
    """
    if len(dwells) < 20 or dwells.mean() < 4:
        return []
    lengths, counts = np.unique(dwells, return_counts=True)
    rate = 1 / dwells.mean()
    single = counts @ (np.log(rate) + (lengths - 1) * np.log1p(-rate))
    share, leaving = np.full((2, 1), 0.5), rate * np.array([[3.0], [0.5]])
    for _ in range(_MIXTURE_ROUNDS):
        joint = np.log(share * leaving) + (lengths - 1) * np.log1p(-leaving)
        mixed = np.logaddexp(*joint)
        weights = counts * np.exp(joint - mixed)
        visits = weights.sum(axis=1, keepdims=True) + _PRIOR
        share, leaving = visits / visits.sum(), visits / (weights @ lengths[:, None] + 2 * _PRIOR)
    if counts @ mixed - single < _BURSTS:
        return []
    return list(zip(share.ravel(), leaving.ravel(), strict=True))
