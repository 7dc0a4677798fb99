"""Intervals and tails.

Normal tails and the false discovery rate are ours, not SciPy's: `make bench` shows that importing
scipy.stats would cost a job more than its work.
"""

import math
from statistics import NormalDist

import numpy as np

from pdmp.core.arrays import Array, Table, divide


def critical_value(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def two_sided_tail(z: Array) -> Array:
    """P(|Z| > |z|), which is also the χ²(1) tail of z²."""
    return np.fromiter(map(math.erfc, (np.abs(z) / math.sqrt(2)).tolist()), float, len(z))


def normal_interval(rate: Array, variance: Array, confidence: float) -> Table:
    error = np.sqrt(np.maximum(variance, 0))
    margin = critical_value(confidence) * error
    return {"rate": rate, "std_error": error, "lower": rate - margin, "upper": rate + margin}


def no_jump_interval(exposure: Array | float, confidence: float, count: int) -> Table:
    """Rate 0, with the exact Poisson bound for a constant rate: an interval [0, 0] would lie."""
    upper = np.full(count, divide(-np.log((1 - confidence) / 2), exposure))
    zero = np.zeros(count)
    return {"rate": zero, "std_error": zero + np.nan, "lower": zero, "upper": upper}


def poisson_sum_interval(
    total: Array, variance: Array, step: Array, confidence: float
) -> tuple[Array, Array]:
    """Gamma bounds on a weighted sum of Poisson counts, in which one more count adds `step`.

    With equal weights they are the exact Poisson bounds, so they hold down to no count at all.
    """
    from scipy.special import gammaincinv

    def quantile(mean: Array, spread: Array, share: float) -> Array:
        found = gammaincinv(divide(mean**2, spread), share) * divide(spread, mean)
        return np.where(mean > 0, found, 0.0)

    tail = (1 - confidence) / 2
    return quantile(total, variance, tail), quantile(total + step, variance + step**2, 1 - tail)


def adjust_p_values(p_values: Array) -> tuple[Array, Array]:
    """Holm's and Benjamini and Hochberg's, over the p-values that are not missing."""
    count = int((~np.isnan(p_values)).sum())
    order = np.argsort(p_values)[:count]
    ranked, rank = p_values[order], np.arange(1, count + 1)
    holm, discovery = np.full((2, len(p_values)), np.nan)
    holm[order] = np.maximum.accumulate(ranked * rank[::-1])
    discovery[order] = np.minimum.accumulate((ranked * count / rank)[::-1])[::-1]
    return np.minimum(holm, 1), np.minimum(discovery, 1)


def band_value(directions: Array, confidence: float) -> float:
    """For a Gaussian curve whose (independent parts, points) are these.

    The tube formula: P(sup |Z| > z) ≈ length·exp(-z²/2)/π + P(|Z| > z).
    """
    directions = divide(directions, np.linalg.norm(directions, axis=0), 0.0)
    length = np.linalg.norm(np.diff(directions, axis=1), axis=0).sum()
    z = critical_value(confidence)
    for _ in range(8):
        tail = length / math.pi + math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)
        z = math.sqrt(2 * math.log(tail / (1 - confidence)))
    return z
