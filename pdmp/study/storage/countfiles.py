"""Counting processes from their stage file."""

from collections.abc import Iterator

from pdmp.counting.processes import Counting
from pdmp.study.storage.stagefile import StageFile


def load_countings(stage: StageFile) -> Iterator[tuple[int, Counting]]:
    for replicate, table in stage.tables():
        yield replicate, Counting.from_table(table, stage.states, stage.exit_times)
