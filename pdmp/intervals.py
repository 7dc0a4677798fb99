"""Intervals for a rate. Normal tails come from the standard library: SciPy is slow to load."""

import math
from statistics import NormalDist

import numpy as np

from pdmp.arrays import Array, Table, divide

INTERVAL = ("rate", "std_error", "lower", "upper")
BAND = ("band_lower", "band_upper")


def critical_value(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def two_sided_tail(z: Array) -> Array:
    """P(|Z| > |z|), which is also the χ²(1) tail of z²."""
    return np.fromiter(map(math.erfc, (np.abs(z) / math.sqrt(2)).tolist()), float, len(z))


def normal_interval(rate: Array, variance: Array, confidence: float) -> Table:
    error = np.sqrt(np.maximum(variance, 0))
    margin = critical_value(confidence) * error
    return {"rate": rate, "std_error": error, "lower": rate - margin, "upper": rate + margin}


def no_jump_interval(exposure: float, confidence: float, count: int) -> Table:
    """Rate 0, with the exact Poisson bound for a constant rate: an interval [0, 0] would lie."""
    upper = np.full(count, divide(-np.log((1 - confidence) / 2), exposure))
    zero = np.zeros(count)
    return {"rate": zero, "std_error": zero + np.nan, "lower": zero, "upper": upper}
