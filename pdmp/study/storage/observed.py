"""A data set in the workflow: the library's analysis, with its stages kept in files."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pdmp.core.notes import notes_from_metadata
from pdmp.estimators.custom import Custom
from pdmp.estimators.methods import declared_estimator
from pdmp.inference.correction.analysis import analysis_of
from pdmp.inference.fit.result import Fit
from pdmp.inference.table_names import SAME_FOR_ALL_METHODS
from pdmp.study.storage.replicates import load_observations
from pdmp.study.storage.stagefile import StageFile

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task


def load_fits(task: "Task") -> dict[str, Fit]:
    """By estimator, after which the folders of the stored tables are named."""
    sojourns, fits = load_observations(task), {}
    for folder in dict.fromkeys(Path(path).parent for path in task.input["stored"]):
        files = {
            Path(p).stem: StageFile(p) for p in task.input["stored"] if Path(p).parent == folder
        }
        about = files.get("tests", files["rates"]).about
        settings, entry = about["settings"], about["settings"]["estimator"]
        stored = {name: file.only_table for name, file in files.items()}
        notes = notes_from_metadata(about, "estimator_")
        # The user's file is not run again: all that it gave is stored.
        estimator = Custom(NotImplemented, {}) if "file" in entry else declared_estimator(entry)
        level = settings.get("level", 0.05)
        fits[folder.name] = Fit(
            analysis_of(sojourns, estimator, settings["confidence"], level, stored, notes)
        )
    return fits


def combined_table(fits: dict[str, Fit], name: str) -> pd.DataFrame:
    """One of the fits' tables, with a column that names the estimator where it matters."""
    having = {estimator: fit for estimator, fit in fits.items() if name in fit.tables} or fits
    if name in SAME_FOR_ALL_METHODS:
        return next(iter(having.values())).table(name)
    parts = [fit.table(name).assign(estimator=estimator) for estimator, fit in having.items()]
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    leading = [name for name in ("estimator", "state", "next_state") if name in table]
    return table[[*leading, *table.columns.drop(leading)]]
