"""Intervals widened by how far an estimate moves when trajectories are left out."""

from collections.abc import Sequence

import numpy as np

from pdmp.core.arrays import Array, Table

# Trajectories differ in about so many independent ways, which a band must allow for at once.
_WAYS = 3


def widened(table: Table, others: Sequence[Array], confidence: float, name: str = "rate") -> Table:
    """On the scale of roots, where the bounds follow a count's skew and can reach 0."""
    if not (count := len(others)):
        return table
    from scipy.special import stdtrit

    values = np.where(np.isnan(others), table[name], others)
    error, spread = (np.sqrt((count - 1) * np.var(each, axis=0)) for each in (values, values**0.5))
    table, root = dict(table), np.sqrt(table[name])
    if "std_error" in table:
        table["std_error"] = np.maximum(table["std_error"], error)
    for prefix, tails in [("", 2), ("band_", 2 * _WAYS)]:
        if (lower := f"{prefix}lower") in table:
            upper, margin = (
                f"{prefix}upper",
                stdtrit(count - 1, 1 - (1 - confidence) / tails) * spread,
            )
            table[lower] = np.minimum(table[lower], np.maximum(root - margin, 0) ** 2)
            table[upper] = np.maximum(table[upper], (root + margin) ** 2)
    return table
