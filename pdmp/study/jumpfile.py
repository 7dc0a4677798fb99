"""Sojourns to and from their stage file."""

from collections.abc import Iterator

from pdmp.arrays import Table
from pdmp.counting.sojourns import Sojourns
from pdmp.study.stagefile import StageFile


def sojourn_table(sojourns: Sojourns) -> Table:
    table = {
        "state": sojourns.state,
        "duration": sojourns.duration,
        "next_state": sojourns.next_state,
    }
    return table if sojourns.trajectory is None else table | {"trajectory": sojourns.trajectory}


def load_sojourns(stage: StageFile) -> Iterator[tuple[int, Sojourns]]:
    for replicate, table in stage.tables():
        yield replicate, Sojourns(stage.states, stage.exit_times, **table)
