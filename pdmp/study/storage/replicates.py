"""The sojourns that a job works on: from stage files, or made again if those were not kept."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pdmp.core.arrays import Array
from pdmp.core.sojourns import Sojourns
from pdmp.counting.nelson_aalen import nelson_aalen
from pdmp.counting.processes import Counting, count_processes
from pdmp.study.storage.countfiles import load_countings
from pdmp.study.storage.jumpfile import load_sojourns, simulate_replicates

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task


def load_observations(task: "Task") -> Sojourns:
    ((_, sojourns),) = load_sojourns(task.open("jumps"))
    ((_, sojourns.whole.derived[count_processes.__name__]),) = load_countings(task.open("counting"))
    return sojourns


def sojourns_of(task: "Task", settings: Mapping[str, Any]) -> Iterator[tuple[int, Sojourns]]:
    if task.input["jumps"]:
        return load_sojourns(task.open("jumps"))
    return simulate_replicates(settings, range(*settings["batch"]))


def countings_of(
    task: "Task", settings: Mapping[str, Any]
) -> Iterator[tuple[int, Counting, Array]]:
    """Each with its Nelson–Aalen estimate."""
    if task.input["counting"]:
        counted, cumulated = load_countings(task.open("counting")), task.open("nelson_aalen")
        for (replicate, counting), (_, table) in zip(counted, cumulated.tables(), strict=True):
            yield replicate, counting, table["cumulative_hazard"]
    else:
        for replicate, sojourns in simulate_replicates(settings, range(*settings["batch"])):
            counting = count_processes(sojourns)
            yield replicate, counting, nelson_aalen(counting)
