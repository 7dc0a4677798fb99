"""Array types, and operations on runs of sorted rows."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Columns by name. Stands in for a DataFrame where pandas would take too long to load.
Table = dict[str, Array]


class OrderStatistics:
    """Sorted values with frequencies, indexed as if each were repeated that often."""

    def __init__(self, values: Array, counts: Array) -> None:
        self._values, self._below = values, np.append(0, np.cumsum(counts))

    def __len__(self) -> int:
        return int(self._below[-1])

    def __getitem__(self, ranks: Any) -> Any:
        return self._values[np.searchsorted(self._below, ranks % len(self), side="right") - 1]

    def count_to(self, limits: Any, side: Literal["left", "right"] = "right") -> Any:
        """How many are at most each limit; with side 'left', below it."""
        return self._below[np.searchsorted(self._values, limits, side)]


def run_starts(*keys: Array) -> Array:
    """The rows at which any of the keys changes, then the number of rows."""
    changed = np.ones(len(keys[0]) + 1, dtype=bool)
    changed[1:-1] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        changed[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def run_slice(ordered: Array, key: int) -> slice:
    """The rows of a sorted array that hold the key."""
    return slice(*np.searchsorted(ordered, [key, key + 1]))


def run_cumsum(values: Array, starts: Array) -> Array:
    """A cumulative sum that begins again at each run."""
    total = np.cumsum(values)
    before = np.concatenate([[0], total[starts[1:-1] - 1]])
    if len(starts) > 2:
        total -= np.repeat(before, np.diff(starts))
    return total


def running_integral(values: Array, times: Array) -> Array:
    """From the first time to each, by trapezoids."""
    return np.append(0, np.cumsum(np.diff(times) * (values[:-1] + values[1:]) / 2))


def order_by(codes: Array, values: Array | None = None) -> Array:
    """The order that sorts by non-negative integer codes, and within a code by values."""
    # NumPy sorts 8- and 16-bit integers by radix, in linear time.
    codes = codes.astype(np.min_scalar_type(codes.max(initial=0)), copy=False)
    if values is None:
        return np.argsort(codes, kind="stable")
    if len(codes) > 1000 * (int(codes.max(initial=0)) + 1):  # short sorts stay in the cache
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, run_starts(codes[order])[1:-1]):
            if ((own := values[rows])[1:] < own[:-1]).any() or np.isnan(own).any():
                rows[:] = rows[np.argsort(own)]
        return order
    order = np.argsort(values)
    return order[np.argsort(codes[order], kind="stable")]


def divide(numerator: Any, denominator: Any, otherwise: float = np.nan) -> Array:
    """The quotient where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise, dtype=float)
    return np.divide(numerator, denominator, out=result, where=np.asarray(denominator) > 0)


def stack_tables(tables: Iterable[Table], columns: Iterable[str]) -> Table:
    tables = list(tables)
    if not tables:
        return {name: np.empty(0, int if "state" in name else float) for name in columns}
    return {name: np.concatenate([table[name] for table in tables]) for name in columns}


def take_rows(table: Table, rows: Array | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Find the first of each kind of (m, d) row, in their sorted order, and the kind of each row.

    This is np.unique along the first axis, and many times as fast.
    """
    first, kinds = np.zeros(min(len(rows), 1), np.intp), np.zeros(len(rows), np.intp)
    for column in rows.T:
        values, codes = np.unique(column, return_inverse=True)
        keys = kinds * len(values) + codes
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return first, kinds
