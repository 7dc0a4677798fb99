"""Which rows belong to one path."""

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, order_by
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.source import Source


def code_trajectories(source: Source, columns: list[int]) -> tuple[Array | None, Array | None]:
    """A code for each row, and the label of each code."""
    if not columns:
        return None, None
    key = np.zeros(source.rows, dtype=np.int64)
    parts = []
    for column in columns:
        # As text: trajectories 1.1 and 1.10 may well be two.
        codes, labels = pd.factorize(source.column(column))
        source.refuse(codes < 0, column, "the trajectory is empty. Fill it in on every row.")
        key = pd.factorize(key * len(labels) + codes)[0]
        labels = np.asarray(labels, dtype=object)
        if source.lines is not None:
            labels = np.frompyfunc(unescaped, 1, 1)(labels)
        parts.append((codes, labels))
    a_row = np.empty(key.max() + 1, dtype=np.intp)
    a_row[key] = np.arange(source.rows)
    names = [labels[codes[a_row]] for codes, labels in parts]
    if len(names) == 1:
        return key, pd.Series(names[0]).infer_objects().to_numpy()
    return key, np.array(
        [" / ".join(map(str, row)) for row in zip(*names, strict=True)], dtype=object
    )


def following_rows(trajectory: Array | None, rows: int) -> Array:
    """The next row of the same trajectory, or -1."""
    if trajectory is None:
        return np.append(np.arange(1, rows), -1)
    order = order_by(trajectory)
    following = np.full(rows, -1)
    following[order[:-1]] = np.where(np.diff(trajectory[order]) == 0, order[1:], -1)
    return following
