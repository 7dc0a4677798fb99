"""How many jumps an estimator needs for a given relative error."""

from collections.abc import Container

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array

_CELL = ["model", "estimator"]
# A smoother's error falls no faster than a parametric fit's. One slower than this has met its bias.
_FASTEST, _SLOWEST = -0.5, -0.15
FARTHEST = 10  # times beyond the sizes tried
FAR_FEWER, FAR_MORE = "fewer than tried", "more than tried"  # as the basis, where no n is given


def precision_table(accuracy: pd.DataFrame, precision: float) -> pd.DataFrame:
    """The relative error is the RMSE over the rate's own size, both over all states together."""
    known = accuracy[np.isfinite(accuracy["truth"] + accuracy["rmse"])]
    squares = (
        (known[["rmse", "truth"]] ** 2).groupby([known[k] for k in (*_CELL, "n")], sort=False).sum()
    )
    errors = np.sqrt(squares["rmse"] / squares["truth"]).replace([0, np.inf], np.nan).dropna()
    rows = []
    for (model, estimator), own in errors.groupby(_CELL, sort=False):
        sizes, logs = own.index.get_level_values("n").to_numpy(), np.log(own.to_numpy())
        jumps, basis = needed_jumps(sizes, logs, precision)
        rows.append((model, estimator, precision, jumps, basis, sizes[-1], np.exp(logs[-1])))
    return pd.DataFrame(
        rows, columns=[*_CELL, "precision", "jumps", "basis", "largest_n", "error_there"]
    )


def needed_jumps(sizes: Array, logs: Array, precision: float) -> tuple[float, str]:
    """From the log errors at rising sizes, give the n for a precision, and how that was found."""
    sizes = np.log(sizes.astype(float))
    slope = max(np.polyfit(sizes, logs, 1)[0], _FASTEST) if len(sizes) > 1 else _FASTEST
    # Between the two sizes that straddle it, or else onwards from the nearest.
    needed = np.interp(-np.log(precision), np.maximum.accumulate(-logs), sizes)
    basis = "interpolated"
    if not logs.min() <= np.log(precision) <= logs[0]:
        end = 0 if np.log(precision) > logs[0] else -1
        needed = sizes[end] + (np.log(precision) - logs[end]) / min(slope, -1e-9)
        near = abs(needed - sizes[end]) <= np.log(FARTHEST) and slope < _SLOWEST
        basis = "extrapolated" if near else FAR_FEWER if end == 0 else FAR_MORE
        needed = needed if near else np.nan
    return to_two_digits(np.exp(needed)), basis


def to_two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def precision_findings(table: pd.DataFrame, fitted: Container[str]) -> list[str]:
    """The n of a fitted model counts all its sojourns, of which many may end in no jump."""
    findings = []
    for row in table.itertuples():
        unit = "sojourns, censored ones included" if row.model in fitted else "jumps"
        told = f"about {row.jumps:,.0f} {unit} ({row.basis})"
        if np.isnan(row.jumps):
            told = f"far {row.basis}; at n = {row.largest_n:,} it is {row.error_there:.1%}"
        findings.append(
            f"Model {row.model}, {row.estimator}: a relative error of {100 * row.precision:g}% "
            f"needs {told}."
        )
    return findings
