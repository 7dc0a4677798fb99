"""The tables that say how fast and for how long to record, for a given precision."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import divide
from pdmp.study.config.recording import SWEPT
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.summaries.precision import FAR_MORE, FARTHEST, needed_jumps, to_two_digits

TRUE_JUMPS = "true jumps"  # the name of the step 0
# With a larger share of its estimates lacking, a cell's error is that of its lucky replicates.
MOST_LACKING = 0.1
SETTING = ["model", "recording", *SWEPT, "estimator"]
TOO_BIASED, TOO_OFTEN_FAILING, LEAST_WORKING = "too biased", "fails too often", "least that works"


def recording_table(
    accuracy: Sequence[str], overall: Sequence[str], precision: float | None = None
) -> pd.DataFrame:
    """Give a row for each cell, from the paths of its two summaries."""
    rows = [_row(StageFile(a), StageFile(b)) for a, b in zip(accuracy, overall, strict=True)]
    table = pd.DataFrame(rows)
    # All recordings of a model are of the same trajectories as its true jumps.
    durations = table.groupby(["model", "n"])["duration"].transform("max")
    table["duration"] = [float(f"{duration:.4g}") for duration in durations]
    table["samples"] = (durations / table["step"].replace(0, np.nan)).round()
    table["usable"] = table["lacking"] <= MOST_LACKING
    if precision is not None:
        table["reaches"] = table["usable"] & (table["relative_error"] <= precision)
    table["place"] = table.groupby(SETTING, sort=False).ngroup()
    return table.sort_values("place", kind="stable", ignore_index=True).drop(columns="place")


def _row(accuracy: StageFile, overall: StageFile) -> dict[str, Any]:
    """Errors are relative to the size of the rate, over all the points at which it is judged."""
    settings, tally = accuracy.about["settings"], accuracy.about.get("tally")
    recording = settings.get("recording", dict.fromkeys(SWEPT, 0) | {"label": TRUE_JUMPS})
    points = pd.DataFrame(accuracy.only_table())
    estimated = points.loc[np.isfinite(points["truth"]), "replicates"].mean()
    points = points[np.isfinite(points["truth"] + points["rmse"])]
    together = {name: column[0] for name, column in overall.only_table().items()}
    size = (points["truth"] ** 2).sum()
    error = np.sqrt(divide((points["rmse"] ** 2).sum(), size))
    # A mean of replicates misses by its Monte-Carlo error even where there is no bias.
    squared_bias = max((points["bias"] ** 2 - points["bias_mcse"].fillna(0) ** 2).sum(), 0)
    replicates, failed = together["replicates"], together["failed"]
    return {
        "model": settings["model"]["label"],
        "recording": recording["label"],
        **{key: recording[key] for key in SWEPT},
        "estimator": Path(accuracy.path).parent.name,
        "n": settings["n"],
        "duration": tally["duration"] / tally["replicates"] if tally else np.nan,
        "samples": np.nan,
        "jumps_found": float(divide(tally["found_jumps"], tally["true_jumps"])) if tally else 1.0,
        "relative_error": float(error),
        "relative_error_mcse": float(error * divide(together["rmse_mcse"], together["rmse"])),
        "relative_bias": float(np.sqrt(divide(squared_bias, size))),
        "coverage": together["coverage"],
        "coverage_mcse": together["coverage_mcse"],
        "replicates": replicates,
        "failed": failed,
        "search_failed": tally["failed"] if tally else 0,
        "search_warned": tally["warned"] if tally else 0,
        "lacking": 1 - estimated / (replicates + failed),
    }


def needed_recordings(table: pd.DataFrame, precision: float) -> pd.DataFrame:
    """Say for each setting of `recording_table` how long a recording reaches the precision."""
    rows = []
    for keys, cells in table.groupby(SETTING, sort=False):
        longest = cells.iloc[-1]
        jumps, basis = _needed(cells, precision)
        duration = jumps * longest["duration"] / longest["n"]
        rows.append(
            dict(zip(SETTING, keys, strict=True))
            | {"precision": precision, "jumps": jumps, "duration": to_two_digits(duration)}
            | {"basis": basis, "largest_n": longest["n"], "error_there": longest["relative_error"]}
            | {"bias_there": longest["relative_bias"], "coverage_there": longest["coverage"]}
        )
    return pd.DataFrame(rows)


def _needed(cells: pd.DataFrame, precision: float) -> tuple[float, str]:
    """A longer recording lessens the spread, but not the bias that comes of its sampling."""
    works = (cells["usable"] & (cells["relative_error"] > 0))[::-1].cummin()[::-1]
    if not works.any():
        return np.nan, TOO_OFTEN_FAILING
    sizes, errors = (cells.loc[works, name].to_numpy(float) for name in ("n", "relative_error"))
    error, bias = errors[-1], cells["relative_bias"].iloc[-1]
    is_recorded = cells["step"].iloc[0] > 0
    if error <= precision or not is_recorded:
        jumps, basis = needed_jumps(sizes, np.log(errors), precision)
        if not works.all() and errors[0] < precision:
            return sizes[0], LEAST_WORKING
        return jumps, basis
    if bias >= precision:
        return np.nan, TOO_BIASED
    # A shorter recording that did better than the longest did so by chance.
    jumps, basis = needed_jumps(sizes, np.log(np.maximum(errors, error)), precision)
    beside_the_bias = sizes[-1] * (error**2 - bias**2) / (precision**2 - bias**2)
    if beside_the_bias > FARTHEST * sizes[-1]:
        return np.nan, FAR_MORE
    return to_two_digits(np.maximum(jumps, beside_the_bias)), basis
