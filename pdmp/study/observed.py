"""A data set's stage files, as the same Fit that the library returns."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pdmp.estimators.contract import Estimate, Evidence
from pdmp.fit import Fit
from pdmp.study.countfiles import load_cumulated
from pdmp.study.jumpfile import load_sojourns
from pdmp.study.stagefile import StageFile

_SAME_FOR_ALL = ("transitions", "nelson_aalen", "grid")


def load_fits(paths: Iterable[str]) -> dict[str, Fit]:
    """By estimator. The paths are the shared stage files and those in each estimator's folder."""
    files = {(Path(path).parent.name, Path(path).stem): path for path in paths}
    shared = {
        kind: path
        for (_, kind), path in files.items()
        if kind in ("jumps", "counting", "nelson_aalen")
    }
    jumps = StageFile(shared["jumps"], "jumps")
    _, sojourns = next(load_sojourns(jumps))
    _, counting, cumulative = next(
        load_cumulated(StageFile(shared["counting"], "counting"), shared["nelson_aalen"])
    )
    fits = {}
    for estimator in [folder for folder, kind in files if kind == "rates"]:
        rates = StageFile(files[estimator, "rates"], "rates")
        rates.require(jumps.about["settings"])
        stages = {kind: StageFile(files[estimator, kind], kind) for kind in rates.about["tables"]}
        if "coefficients" in stages:
            stages["coefficients"] = StageFile(files[estimator, "tests"], "tests")
        settings = stages.get("coefficients", rates).about["settings"]
        fits[estimator] = Fit(
            settings["estimator"].get("method", "custom"),
            sojourns,
            Evidence(counting, cumulative, settings["confidence"]),
            Estimate(
                {kind: stage.only_table for kind, stage in stages.items()},
                rates.about["estimator_notes"],
            ),
            jumps.about["origin"],
            settings["estimator"].get("basis", "spline"),
            settings.get("level", 0.05),
        )
    return fits


def combined_table(fits: dict[str, Fit], name: str) -> pd.DataFrame:
    """One of the fits' tables, with a column that names the estimator where it matters."""
    parts = []
    for estimator, fit in fits.items():
        if name in _SAME_FOR_ALL:
            return getattr(fit, name)
        if (table := fit._named_table(name)) is not None:
            parts.append(
                pd.concat(
                    [pd.DataFrame({"estimator": estimator}, index=table.index), table], axis=1
                )
            )
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
