"""Means over replicates with their Monte-Carlo errors, in memory that does not grow with them."""

import numpy as np

from pdmp.core.arrays import Array, Table, divide


class Means:
    """Means by key. Rows of one replicate may be dependent: the replicate is the unit of error."""

    def __init__(self) -> None:
        self.keys = np.empty(0, np.int64)
        self._sums: dict[str, Array] = {}

    def add(self, keys: Array, **measures: Array) -> None:
        """One replicate. A value that is not finite is missing."""
        if not np.array_equal(keys, self.keys):
            self._widen(np.union1d(self.keys, keys))
        slots, count = np.searchsorted(self.keys, keys), len(self.keys)
        for name, values in measures.items():
            known = np.isfinite(values)
            total = np.bincount(slots, np.where(known, values, 0), count)
            rows = np.bincount(slots, known, count)
            sums = self._sums.setdefault(name, np.zeros((6, count)))
            sums += [total, rows, total**2, total * rows, rows**2, rows > 0]

    def replicates(self, name: str) -> Array:
        return self._sums[name][5].astype(int)

    def mean(self, name: str) -> Array:
        return divide(*self._sums[name][:2])

    def error(self, name: str) -> Array:
        _, rows, squares, products, row_squares, replicates = self._sums[name]
        mean = self.mean(name)
        scatter = np.maximum(squares - 2 * mean * products + mean**2 * row_squares, 0)
        return divide(np.sqrt(divide(scatter * replicates, replicates - 1)), rows)

    def columns(self, *names: str) -> Table:
        return {
            key: column
            for name in names
            for key, column in [(name, self.mean(name)), (f"{name}_mcse", self.error(name))]
        }

    def root_columns(self, name: str) -> Table:
        """For a measure that was added as its square."""
        root = np.sqrt(self.mean(name))
        return {
            name: root,
            f"{name}_mcse": np.where(root == 0, 0, divide(self.error(name), 2 * root)),
        }

    def _widen(self, keys: Array) -> None:
        if len(keys) > len(self.keys):
            slots = np.searchsorted(keys, self.keys)
            for name, sums in self._sums.items():
                self._sums[name] = np.zeros((6, len(keys)))
                self._sums[name][:, slots] = sums
            self.keys = keys


def happened(condition: Array, possible: Array) -> Array:
    """1 or 0, and missing where the question does not arise."""
    return np.where(possible, condition, np.nan)
