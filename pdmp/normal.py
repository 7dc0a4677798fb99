"""Normal intervals and tails from the standard library, since SciPy is slow to load in a job."""

import math
from statistics import NormalDist

import numpy as np

from pdmp.arrays import Array, Table


def critical_value(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def two_sided_tail(z: Array) -> Array:
    """P(|Z| > |z|), which is also the χ²(1) tail of z²."""
    return np.fromiter(map(math.erfc, (np.abs(z) / math.sqrt(2)).tolist()), float, len(z))


def normal_interval(rate: Array, variance: Array, confidence: float) -> Table:
    error = np.sqrt(np.maximum(variance, 0))
    margin = critical_value(confidence) * error
    return {"rate": rate, "std_error": error, "lower": rate - margin, "upper": rate + margin}
