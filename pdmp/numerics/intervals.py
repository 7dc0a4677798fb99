"""Intervals and tails.

Normal tails and the false discovery rate are ours, not SciPy's: `make bench` shows that importing
scipy.stats would cost a job more than its work.
"""

import math
from statistics import NormalDist

import numpy as np

from pdmp.core.arrays import Array, Table, divide

_TUBE_ITERATIONS = 8  # each divides the error by about z², so more would move no digit shown


def critical_value(confidence: float) -> float:
    """Give the z for which P(|Z| ≤ z) is the confidence, for a standard normal Z."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def two_sided_tail(z: Array) -> Array:
    """Give the (m,) tails P(|Z| > |z|) = erfc(|z|/√2), which are also the χ²(1) tails of z²."""
    arguments = np.abs(z) / math.sqrt(2)
    return np.fromiter(map(math.erfc, arguments.tolist()), float, len(z))


def normal_interval(rate: Array, variance: Array, confidence: float) -> Table:
    """Give Wald's interval, rate ± z·√variance, as columns in the shape of the rate."""
    error = np.sqrt(np.maximum(variance, 0))
    margin = critical_value(confidence) * error
    return {"rate": rate, "std_error": error, "lower": rate - margin, "upper": rate + margin}


def no_jump_interval(exposure: Array | float, confidence: float, count: int) -> Table:
    """Give `count` rows of the rate 0, for a time at risk T in which there was no jump.

    Wald's interval would be [0, 0]. The upper bound here is the exact one for a constant rate: the
    λ at which the chance exp(−λT) of no jump is (1 − confidence)/2.
    """
    upper = divide(-np.log((1 - confidence) / 2), exposure)
    return {
        "rate": np.zeros(count),
        "std_error": np.full(count, np.nan),
        "lower": np.zeros(count),
        "upper": np.full(count, upper),
    }


def poisson_sum_interval(
    total: Array, variance: Array, step: Array, confidence: float
) -> tuple[Array, Array]:
    """Bound a weighted sum of Poisson counts by the gamma method of Fay and Feuer (1997).

    The sum is total = Σ w_i N_i, with variance = Σ w_i² N_i. The lower bound is a quantile of the
    gamma law with these moments. For the upper bound they gain one more count, of weight `step`.
    With equal weights these are the exact Poisson bounds, so they hold down to no count at all.
    All the arrays have one shape.
    """
    tail = (1 - confidence) / 2
    lower = _gamma_quantile(total, variance, tail)
    upper = _gamma_quantile(total + step, variance + step**2, 1 - tail)
    return lower, upper


def _gamma_quantile(mean: Array, variance: Array, probability: float) -> Array:
    """Give a quantile of each gamma law with this mean and variance, or 0 where the mean is 0."""
    from scipy.special import gammaincinv

    shape = divide(mean**2, variance)
    scale = divide(variance, mean)
    return np.where(mean > 0, gammaincinv(shape, probability) * scale, 0.0)


def adjust_p_values(p_values: Array) -> tuple[Array, Array]:
    """Adjust (m,) p-values by the methods of Holm (1979), and of Benjamini and Hochberg (1995).

    With the n that are not missing in rising order, Holm's i-th is max_{j ≤ i} (n − j + 1) p_j,
    and Benjamini and Hochberg's is min_{j ≥ i} n p_j / j. Both (m,) results are capped at 1.
    """
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count]  # NaN sorts last
    ordered = p_values[order]
    rank = np.arange(1, count + 1)

    holm = np.full(len(p_values), np.nan)
    holm[order] = np.maximum.accumulate(ordered * (count - rank + 1))
    false_discovery = np.full(len(p_values), np.nan)
    false_discovery[order] = np.minimum.accumulate((ordered * count / rank)[::-1])[::-1]
    return np.minimum(holm, 1), np.minimum(false_discovery, 1)


def band_value(directions: Array, confidence: float) -> float:
    """Give the critical value of a simultaneous band, by the tube formula of Hotelling (1939).

    The error of the curve at point j is Σ_k directions[k, j] ξ_k, for independent standard normal
    ξ_k, so `directions` is (components, points). Scaled to length 1, its columns trace a path of
    length L on the sphere. The standardised error Z then has

        P(sup |Z| > z) ≈ L exp(−z²/2) / π + erfc(z/√2),

    and fixed-point iteration finds the z at which this is 1 − confidence.
    """
    on_sphere = divide(directions, np.linalg.norm(directions, axis=0), 0.0)
    length = np.linalg.norm(np.diff(on_sphere, axis=1), axis=0).sum()
    z = critical_value(confidence)
    for _ in range(_TUBE_ITERATIONS):
        scaled_tail = length / math.pi + math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)
        z = math.sqrt(2 * math.log(scaled_tail / (1 - confidence)))
    return z
