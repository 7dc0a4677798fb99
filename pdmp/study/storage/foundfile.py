"""The jumps found in a batch of recordings, to and from their stage file.

Each replicate has its own states, flow and measurement. So the rows hold the states themselves,
and the header has the rest under "searches".
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Table
from pdmp.core.labels import CENSORED
from pdmp.core.measurement import Measurement
from pdmp.core.notes import notes_from_metadata
from pdmp.core.sojourns import FLOW_OF_START, START_POSITION
from pdmp.models.simulation.batch import as_sojourns
from pdmp.study.recording.search import Replicate, record_replicates
from pdmp.study.recording.signal import FLOW_COLUMNS
from pdmp.study.storage.stagefile import COVARIATE, StageFile, continuum_of, joined_positions

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task

_LINE = {"dimension": 0}  # in a header: the states are single numbers
# The columns that only some searches give. A file has the same for all its replicates.
_OPTIONAL = (*FLOW_COLUMNS, START_POSITION)


def write_recorded(task: "Task") -> None:
    searches: list[dict[str, Any]] = []
    header = task.header(task.open("model").about) | _LINE | {"origin": {}, "searches": searches}
    with task.write("jumps", header) as append:
        for number, replicate in record_replicates(task.settings, range(*task.settings["batch"])):
            table, about = _stored(replicate)
            searches.append(about)
            append(number, table)


def recorded_of(task: "Task") -> Iterator[tuple[int, Replicate]]:
    """From the job's file, or made again if that was not kept."""
    if task.input["jumps"]:
        return load_recorded(task.open("jumps"))
    return recorded_again(task.settings, range(*task.settings["batch"]))


def load_recorded(stage: StageFile) -> Iterator[tuple[int, Replicate]]:
    for (number, table), about in zip(stage.tables(), stage.about["searches"], strict=True):
        yield number, _loaded(table, about)


def recorded_again(
    settings: Mapping[str, Any], replicates: Iterable[int]
) -> Iterator[tuple[int, Replicate]]:
    """They take the form of a file on the way, so that no result depends on whether one is kept."""
    for number, replicate in record_replicates(settings, replicates):
        yield number, _loaded(*_stored(replicate))


def _stored(replicate: Replicate) -> tuple[Table, dict[str, Any]]:
    about: dict[str, Any] = {"true_jumps": replicate.true_jumps, "duration": replicate.duration}
    found = replicate.sojourns
    if found is None:
        return {}, about | {"failure": replicate.failure}
    states, censored = found.states.astype(float), found.next_state == CENSORED
    table = {
        "state:0": states[found.state],
        "duration": found.duration,
        "next_state:0": np.where(censored, np.nan, states[found.next_state.clip(0)]),
        "censored": censored,
        "trajectory": found.trajectory_codes,
    }
    columns = dict.fromkeys(_OPTIONAL, np.full(len(censored), np.nan)) | dict(found.covariates)
    table |= {COVARIATE + name: columns[name] for name in sorted(columns)}
    if replicate.modes is not None:
        about["modes"] = list(zip(states.tolist(), replicate.modes.tolist(), strict=True))
    return table, about | found.origin()


def _loaded(table: Table, about: Mapping[str, Any]) -> Replicate:
    replicate = Replicate(
        None, about.get("failure", ""), None, about["true_jumps"], about["duration"]
    )
    if replicate.failure:
        return replicate
    rows = joined_positions(table, 0) | {"exit_time": np.full(len(table["duration"]), np.inf)}
    sojourns = replace(
        as_sojourns(rows, continuum_of(_LINE)),
        covariates={name: table[COVARIATE + name] for name in about["covariates"]},
        time_unit=about["time_unit"],
        resolution=about.get("resolution"),
        stamped=about.get("stamped", False),
        flow=about.get("flow", about.get(FLOW_OF_START)),
        has_positions=FLOW_OF_START in about,
        understood=about["understood"],
        notes=notes_from_metadata(about),
        measurement=Measurement.kept_in(about),
    )
    if "modes" not in about:
        return replace(replicate, sojourns=sojourns)
    mode_of = dict(about["modes"])
    modes = np.array([mode_of[state] for state in sojourns.states.tolist()])
    return replace(replicate, sojourns=sojourns, modes=modes)
