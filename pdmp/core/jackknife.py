"""Intervals widened by how far an estimate moves when trajectories are left out."""

from collections.abc import Sequence

import numpy as np

from pdmp.core.arrays import Array, Table

# Trajectories differ in about so many independent ways, which a band must allow for at once. More
# would make the band safer and wider.
_BAND_COMPARISONS = 3


def widened(
    table: Table, left_out: Sequence[Array], confidence: float, name: str = "rate"
) -> Table:
    """Extend a table's error and bounds to hold those of the delete-a-group jackknife.

    The interval is (√θ̂ ± t s)², where s is the jackknife's standard error of √θ̂ and t is Student's
    quantile for one less than the number of groups. On the scale of roots the bounds follow a
    count's skew, and can reach 0. A band takes t with Bonferroni's correction.

    Args:
        table: The estimate θ̂, and any of std_error, lower and upper, band_lower and band_upper.
            Each has the shape (points,).
        left_out: For each group of trajectories, the estimate without it, of shape (points,).
            Where that is missing it counts as θ̂. With no groups the table is returned as it is.
        confidence: The coverage of the interval and of the band.
        name: The column that holds θ̂.
    """
    groups = len(left_out)
    if not groups:
        return table
    from scipy.special import stdtrit

    replicates = np.where(np.isnan(left_out), table[name], left_out)
    table = dict(table)
    if "std_error" in table:
        table["std_error"] = np.maximum(table["std_error"], _jackknife_error(replicates))
    root = np.sqrt(table[name])
    root_error = _jackknife_error(np.sqrt(replicates))
    bounds = [("lower", "upper", 1), ("band_lower", "band_upper", _BAND_COMPARISONS)]
    for lower, upper, comparisons in bounds:
        if lower in table:
            tail = (1 - confidence) / (2 * comparisons)
            margin = stdtrit(groups - 1, 1 - tail) * root_error
            table[lower] = np.minimum(table[lower], np.maximum(root - margin, 0) ** 2)
            table[upper] = np.maximum(table[upper], (root + margin) ** 2)
    return table


def _jackknife_error(replicates: Array) -> Array:
    """Give the standard error of Tukey (1958) from g replicates θ̂₍ᵢ₎, of shape (g, points).

    Its square is (g - 1)/g Σᵢ (θ̂₍ᵢ₎ - θ̄)², where θ̄ is their mean. The shape is (points,).
    """
    return np.sqrt((len(replicates) - 1) * np.var(replicates, axis=0))
