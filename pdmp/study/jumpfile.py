"""Sojourns to and from their stage file, and the trajectories of a study."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pdmp.core.arrays import Table
from pdmp.core.sojourns import COLUMNS, Sojourns
from pdmp.models.declared import build_model
from pdmp.models.simulation import simulate_sojourns
from pdmp.study.seeds import replicate_seed
from pdmp.study.stagefile import COVARIATE, StageFile


def sojourn_table(sojourns: Sojourns) -> Table:
    return sojourns.columns() | {COVARIATE + k: values for k, values in sojourns.covariates.items()}


def load_sojourns(stage: StageFile) -> Iterator[tuple[int, Sojourns]]:
    origin = stage.about.get("origin", {})
    for replicate, table in stage.tables():
        columns: dict[str, Any] = {
            COLUMNS[k]: values for k, values in table.items() if k in COLUMNS
        }
        sojourns = Sojourns(
            stage.states,
            stage.exit_times,
            **columns,
            covariates={name: table[COVARIATE + name] for name in origin.get("covariates", [])},
            time_unit=origin.get("time_unit"),
            resolution=origin.get("resolution"),
            stamped=origin.get("stamped", False),
            grid=origin.get("grid"),
            understood=origin.get("understood", ""),
            warnings=tuple(origin.get("warnings", [])),
            notes=tuple(origin.get("notes", [])),
        )
        yield replicate, sojourns


def simulate_replicates(
    settings: Mapping[str, Any], replicates: Iterable[int]
) -> Iterator[tuple[int, Sojourns]]:
    model, n = build_model(settings["model"]), settings["n"]
    for replicate in replicates:
        seed = replicate_seed(settings["seed"], settings["model"]["label"], n, replicate)
        yield replicate, simulate_sojourns(model, n, seed)
