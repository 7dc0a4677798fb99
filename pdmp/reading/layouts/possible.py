"""A row for each possible transition, as in R's mstate, of which at most one happened."""

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.source import Source

_COMPLETE = 0.9  # of the rows, in sets with every next state of their state; ties never do that


def merge_possible_transitions(rows: Rows, start: Array | None, source: Source, flag: int) -> bool:
    """One row of each set, if the table is of this kind."""
    if not rows.censored.any() or (rows.next_state[rows.censored] >= 0).mean() < 0.5:
        return False
    keys = {
        "trajectory": rows.trajectory,
        "state": rows.state,
        "start": start,
        "time": rows.duration,
    }
    table = pd.DataFrame({name: values for name, values in keys.items() if values is not None})
    same = table.groupby(list(table), sort=False).ngroup().to_numpy()
    # Sojourns that look alike are told apart by the order in which each next state comes up.
    turn = pd.Series(same).groupby([same, rows.next_state]).cumcount().to_numpy()
    sojourn = pd.factorize(same * (turn.max() + 1) + turn)[0]
    size = np.bincount(sojourn)[sojourn]
    targets = pd.Series(rows.next_state).groupby(rows.state).transform("nunique").to_numpy()
    exact = start is not None and rows.trajectory is not None
    if size.max() < 2 or not (exact or (size == targets).mean() >= _COMPLETE):
        return False
    jumps = np.bincount(sojourn, ~rows.censored)[sojourn]
    source.refuse(
        ~rows.censored & (jumps > 1),
        flag,
        "several possible transitions of one sojourn are marked as the one that happened. Check "
        "which value means a jump, and name the trajectory column.",
    )
    first = ~pd.Series(sojourn).duplicated().to_numpy()
    rows.leave_out(
        np.where(jumps > 0, rows.censored, ~first),
        "for a sojourn's other possible transitions",
    )
    return True
