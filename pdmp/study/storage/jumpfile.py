"""Sojourns to and from their stage file, and the trajectories of a study."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pdmp.core.arrays import Table
from pdmp.core.measurement import Measurement
from pdmp.core.notes import notes_from_metadata
from pdmp.core.sojourns import COLUMNS, FLOW_OF_START, Sojourns
from pdmp.models.declared import build_model
from pdmp.models.model import Model, process_of
from pdmp.models.simulate import simulate_sojourns
from pdmp.models.simulation.batch import as_positions, as_sojourns
from pdmp.study.storage.seeds import replicate_seed
from pdmp.study.storage.stagefile import (
    COVARIATE,
    StageFile,
    continuum_of,
    describe_coordinates,
    describe_states,
    joined_positions,
)

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task


def sojourn_table(sojourns: Sojourns) -> Table:
    return sojourns.columns() | {COVARIATE + k: values for k, values in sojourns.covariates.items()}


def load_sojourns(stage: StageFile) -> Iterator[tuple[int, Sojourns]]:
    origin = stage.about.get("origin", {})
    causes = tuple(origin.get("causes", ()))
    for replicate, table in stage.tables():
        if "dimension" in stage.about:
            covariates = {name: table[COVARIATE + name] for name in origin.get("covariates", [])}
            space = continuum_of(stage.about)
            found = as_sojourns(joined_positions(table, stage.about["dimension"]), space, causes)
            yield replicate, replace(found, covariates=covariates, flow=origin.get("flow"))
            continue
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
            flow=origin.get("flow", origin.get(FLOW_OF_START)),
            has_positions=FLOW_OF_START in origin,
            coordinates=tuple(origin.get("coordinates", stage.about.get("coordinates", ()))),
            causes=causes,
            grid=origin.get("grid"),
            understood=origin.get("understood", ""),
            notes=notes_from_metadata(origin),
            measurement=Measurement.kept_in(origin),
            unused_columns=tuple(origin.get("unused_columns", ())),
        )
        yield replicate, sojourns


def write_replicates(task: "Task") -> None:
    """On a continuum each replicate has states of its own, so its file has their positions."""
    header, model = task.header(task.open("model").about), build_model(task.settings["model"])
    space = process_of(model).space
    header |= describe_coordinates(space)
    with task.write("jumps", header) as append:
        for replicate, sojourns in simulate_replicates(
            task.settings, range(*task.settings["batch"]), model
        ):
            table = sojourn_table(sojourns)
            if header["on_grid"]:
                header["origin"] = {"simulated": True, "covariates": list(sojourns.covariates)}
                header["origin"] |= {"flow": sojourns.flow} if sojourns.flow else {}
                header["origin"] |= {"causes": list(sojourns.causes)} if sojourns.causes else {}
            if space.is_continuum:
                table |= as_positions(sojourns, space)
                for name in ("state", "next_state"):
                    columns = table.pop(name).reshape(len(sojourns.state), -1).T
                    table |= {f"{name}:{k}": column for k, column in enumerate(columns)}
            elif header["on_grid"]:
                header |= describe_states(sojourns.states, model.exit_time(model.states))
            append(replicate, table)


def simulate_replicates(
    settings: Mapping[str, Any], replicates: Iterable[int], model: Model | None = None
) -> Iterator[tuple[int, Sojourns]]:
    model, n = model or build_model(settings["model"]), settings["n"]
    for replicate in replicates:
        seed = replicate_seed(settings["seed"], settings["model"]["label"], n, replicate)
        yield replicate, simulate_sojourns(model, n, seed)
