"""The log-rank test of Mantel (1966) and Peto, with late entry and frequencies."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.counting.life_table import life_table


def log_rank(
    member: Array, entry: Array, duration: Array, event: Array, weight: Array, cluster: Array | None
) -> dict[str, Any]:
    """For (sojourns, groups) memberships. p_robust takes only the clusters as independent."""
    from scipy.special import chdtrc, fdtrc

    table = life_table(np.zeros(len(event), int), duration, event, weight, entry)
    shares = np.array(
        [divide(table.sum_at_risk(own * weight), table.at_risk, 0.0) for own in member.T]
    )
    observed, expected = (event * weight) @ member, shares @ table.events
    spread = table.events * divide(table.at_risk - table.events, table.at_risk - 1, 0.0)
    variance = np.diag(shares @ spread) - (shares * spread) @ shares.T

    def statistic(matrix: Array) -> tuple[float, int]:
        spreads, axes = np.linalg.eigh(matrix)
        kept = spreads > 1e-9 * max(spreads[-1], 1e-3)
        value = (((observed - expected) @ axes[:, kept]) ** 2 / spreads[kept]).sum()
        return (float(value), int(kept.sum())) if kept.any() else (np.nan, 0)

    value, df = statistic(variance)
    found = {"visits": weight @ member, "observed": observed, "expected": expected}
    found |= {"statistic": value, "df": df, "p_value": chdtrc(df, value)}
    if cluster is not None:
        step = divide(table.events, table.at_risk, 0.0)
        running = np.cumsum(np.vstack([step, shares * step]), axis=1).T
        spent = running[table.ends_in]
        spent[table.late] -= running[table.enters_in]
        scores = event[:, None] * (member - shares.T[table.ends_in])
        scores -= member * spent[:, :1] - spent[:, 1:]
        cluster = np.unique(cluster, return_inverse=True)[1]
        sums = np.array([np.bincount(cluster, own * weight) for own in scores.T])
        # Hotelling's test of the clusters' mean score.
        count, sums = sums.shape[1], sums - sums.mean(axis=1, keepdims=True)
        value, df = statistic(sums @ sums.T)
        found["p_robust"] = fdtrc(df, count - df, value * (count - df) / count / max(df, 1))
    return found
