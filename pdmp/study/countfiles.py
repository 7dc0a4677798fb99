"""Counting processes and Nelson–Aalen estimates from their stage files."""

from collections.abc import Iterator

from pdmp.arrays import Array
from pdmp.counting.processes import Counting
from pdmp.study.stagefile import StageFile


def load_countings(stage: StageFile) -> Iterator[tuple[int, Counting]]:
    for replicate, table in stage.tables():
        yield replicate, Counting.from_table(table, stage.states, stage.exit_times)


def load_cumulated(stage: StageFile, hazards: str) -> Iterator[tuple[int, Counting, Array]]:
    cumulated = StageFile(hazards, "nelson_aalen")
    cumulated.require(stage.about["settings"], stage.about["replicates"])
    for (replicate, counting), (_, table) in zip(
        load_countings(stage), cumulated.tables(["cumulative_hazard"]), strict=True
    ):
        yield replicate, counting, table["cumulative_hazard"]
