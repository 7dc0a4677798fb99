"""The summaries of a study's cells, gathered into labelled tables."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdmp.models.theory.exact import Theory
from pdmp.numerics.bases import basis_size
from pdmp.study.config.recording import label_of
from pdmp.study.storage.stagefile import StageFile, read_stage


def gather_cells(paths: Iterable[str]) -> pd.DataFrame:
    """A cell's folder is named after its estimator."""
    parts = []
    for path in paths:
        settings = StageFile(path).about["settings"]
        part = read_stage(path).drop(columns="replicate")
        cell = {
            "model": label_of(settings),
            "n": settings["n"],
            "estimator": Path(path).parent.name,
        }
        # As objects, or one model's whole-number states would become floats beside another's.
        part = part.astype({name: object for name in ("state", "next_state") if name in part})
        parts.append(pd.concat([pd.DataFrame(cell, index=part.index), part], axis=1))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def gather_failures(paths: Iterable[str], config: str) -> pd.DataFrame:
    """Each replicate whose fit failed, why, and the command that does it again."""
    rows = []
    for path in paths:
        about, estimator = StageFile(path).about, Path(path).parent.name
        model, n = label_of(about["settings"]), about["settings"]["n"]
        for replicate, error in about["failures"]:
            flags = {"model": model, "jumps": n, "replicate": replicate, "estimator": estimator}
            words = [word for flag, value in flags.items() for word in (f"--{flag}", str(value))]
            command = shlex.join(["pdmp", "simulate", config, *words])
            rows.append((model, n, estimator, replicate, error, command))
    return pd.DataFrame(rows, columns=["model", "n", "estimator", "replicate", "error", "command"])


def with_gain(overall: pd.DataFrame) -> pd.DataFrame:
    """Adds the RMSE of the study's first estimator over each one's.

    Its error takes the two as independent; on the same trajectories that overstates it.
    """
    cells = overall.groupby(["model", "n"], sort=False)
    first, first_error = (
        cells[name].transform(lambda part: part.iloc[0]) for name in ("rmse", "rmse_mcse")
    )
    gain = first / overall["rmse"]
    error = gain * np.hypot(first_error / first, overall["rmse_mcse"] / overall["rmse"])
    return overall.assign(gain=gain, gain_mcse=error.where(cells.cumcount() > 0, 0.0))


def theory_tables(
    theory: Theory, projections: Mapping[str, Any], jumps: Sequence[int]
) -> dict[str, pd.DataFrame]:
    tables = {
        "rates": theory.rates,
        "transitions": theory.transitions,
        "curves": theory.curves(),
        "pair_curves": theory.pair_curves(),
    }
    for name, compute in [("coefficients", theory.coefficients), ("limit", theory.limit)]:
        parts = []
        for estimator, entry in projections.items():
            basis = entry.get("basis", "spline")
            for size in sorted({basis_size(basis, entry.get("size", 9), n) for n in jumps}):
                parts.append(
                    compute(basis, size, entry.get("horizon")).assign(
                        estimator=estimator, size=size
                    )
                )
        tables[name] = (
            pd.concat(parts) if parts else compute().iloc[:0].assign(estimator="", size=0)
        )
    return tables
