"""`compare` in the workflow: on a data set, or on each replicate of a study."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdmp.core.errors import InputError
from pdmp.core.sojourns import Sojourns
from pdmp.inference.selection.compare import ranked
from pdmp.inference.selection.cross_validation import Verdict
from pdmp.study.config.recording import RECORDED, label_of
from pdmp.study.storage.replicates import sojourns_of
from pdmp.study.storage.stagefile import StageFile, read_stage
from pdmp.study.summaries.estimation import study_estimator

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task

_MEANS = ["score", "difference", "first", "clearly_first"]
_COLUMNS = ["model", "n", "estimator", *(k + end for k in _MEANS for end in ("", "_mcse"))]
_COLUMNS += ["replicates", "failed"]


def rank_candidates(task: "Task") -> None:
    settings = task.settings
    candidates = {
        name: study_estimator(settings | {"estimator": entry})
        for name, entry in settings["candidates"].items()
    }
    header = task.header({"states": [], "ranking_notes": [], "failures": []})
    with task.write("ranking", header) as append:
        for replicate, sojourns in _sojourns_or_failures(task):
            try:
                if isinstance(sojourns, str):
                    raise InputError(sojourns)
                table, notes = ranked(sojourns, candidates)
                header["ranking_notes"] = [note.text for note in notes]
            except InputError as error:
                if "model" not in settings:  # a data set
                    raise
                table = {}
                header["failures"].append((replicate, str(error)[:500]))
            append(replicate, table)


def _sojourns_or_failures(task: "Task") -> Iterator[tuple[int, Sojourns | str]]:
    if "recording" not in task.settings:
        return sojourns_of(task, task.settings)
    from pdmp.study.storage.foundfile import recorded_of

    return ((replicate, each.sojourns or each.failure) for replicate, each in recorded_of(task))


def read_ranking(path: str) -> pd.DataFrame:
    ranking = read_stage(path).drop(columns="replicate")
    ranking.attrs["notes"] = StageFile(path).about["ranking_notes"]
    return ranking


def gather_rankings(paths: Sequence[str]) -> pd.DataFrame:
    """By model, n and candidate: how often it came first, and how often clearly so."""
    cells: dict[tuple[str, int], list[str]] = {}
    for path in paths:
        settings = StageFile(path).about["settings"]
        cells.setdefault((label_of(settings), settings["n"]), []).append(path)
    parts = []
    for (model, n), batches in cells.items():
        failures = [failure for path in batches for failure in StageFile(path).about["failures"]]
        rows = pd.concat(map(read_stage, batches))
        if rows.empty and RECORDED in model:  # the recording may be too coarse
            counts = {"replicates": [0], "failed": [len(failures)]}
            parts.append(pd.DataFrame({"model": model, "n": n, **counts}))
            continue
        if rows.empty:
            raise InputError(
                f"The comparison fails on every replicate of {model}: {failures[0][1]}"
            )
        rows["first"] = rows["verdict"].isin([Verdict.CLEARLY_AHEAD, Verdict.AHEAD])
        rows["clearly_first"] = rows["verdict"] == Verdict.CLEARLY_AHEAD
        groups = rows.groupby("name")[_MEANS]
        columns: dict[str, pd.Series] = {}
        for name, column in groups.mean().items():
            columns |= {name: column, f"{name}_mcse": groups.std()[name] / np.sqrt(groups.size())}
        part = pd.DataFrame(columns).assign(replicates=groups.size(), failed=len(failures))
        part = part.sort_values("score", ascending=False).rename_axis("estimator").reset_index()
        parts.append(pd.DataFrame({"model": model, "n": n, **part}))
    return pd.concat(parts, ignore_index=True).reindex(columns=_COLUMNS)
