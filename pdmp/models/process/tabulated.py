"""A fitted rate as formulas and tables, level past their ends: for new sojourns, and for files."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.formula import CONSTANTS, Formula, names_in
from pdmp.models.process.variables import Variables, evaluate

_POINTS = 200_000  # at a time


@dataclass(frozen=True, eq=False)
class Piece:
    """A summand of a log rate: a product of formulas, times a table of up to two others."""

    values: Array
    of: tuple[str, ...] = ()
    grids: tuple[Array, ...] = ()
    scale: tuple[str, ...] = ()
    where: dict[str, float] = field(default_factory=dict)  # the values for which it counts
    constants: dict[str, float] = field(default_factory=dict)

    def at(self, found: Table) -> Array:
        found = {name: np.array(value) for name, value in CONSTANTS.items()} | found
        factors = [evaluate(each, found) for each in self._formulas]
        value = self._looked_up(factors[len(self.scale) :])
        for factor in factors[: len(self.scale)]:
            value = value * factor
        for name, level in self.where.items():
            value = np.where(found[name] == level, value, 0.0)
        return value

    def _looked_up(self, points: list[Array]) -> Array:
        if len(points) < 2:
            return np.interp(points[0], self.grids[0], self.values) if points else self.values
        places = [
            np.interp(x, g, np.arange(len(g))) for x, g in zip(points, self.grids, strict=True)
        ]
        i, j = (
            np.minimum(np.nan_to_num(place).astype(int), len(grid) - 2)
            for place, grid in zip(places, self.grids, strict=True)
        )
        u, v, table = places[0] - i, places[1] - j, self.values
        low = (1 - v) * table[i, j] + v * table[i, j + 1]
        return (1 - u) * low + u * ((1 - v) * table[i + 1, j] + v * table[i + 1, j + 1])

    @cached_property
    def _formulas(self) -> list[Formula]:
        texts = [*self.scale, *self.of]
        variables = [names_in(text) - set(self.constants) for text in texts]
        return [Formula(t, v, self.constants) for t, v in zip(texts, variables, strict=True)]


@dataclass(frozen=True)
class Cause:
    state: int | None  # None for all
    next_state: int | None
    pieces: list[Piece]


@dataclass(frozen=True)
class TabulatedRate:
    variables: Variables
    causes: list[Cause]

    def at(self, values: Table, ages: Array) -> Array:
        """For (sojourns, points) ages."""
        rates = np.zeros(ages.shape)
        for _, rows, own in self.by_cause(values, ages):
            rates[rows] += own
        return rates

    def by_cause(self, values: Table, ages: Array) -> list[tuple[Cause, Array | slice, Array]]:
        everywhere, found = self.variables.at(values, ages), []
        present = set(np.unique(values["state"]).tolist())
        for cause in (each for each in self.causes if each.state in (None, *present)):
            rows = slice(None) if cause.state is None else values["state"] == cause.state
            own = {name: column[rows] for name, column in everywhere.items()}
            with np.errstate(all="ignore"):
                rate = np.exp(np.minimum(sum(piece.at(own) for piece in cause.pieces), 300))
            found.append((cause, rows, np.broadcast_to(rate, own["t"].shape)))
        return found


def integrate_rate(
    rate: TabulatedRate, values: Table, exposure: Any, nodes: int = 32
) -> tuple[Array, Array]:
    """Over each sojourn of a `RowExposure`; and the mean rate where it ends."""
    total, last = np.empty((2, len(exposure.until)))
    step = _POINTS // nodes
    for rows in (slice(first, first + step) for first in range(0, len(total), step)):
        ages, spent, shares = exposure.take(rows).points(nodes, True)
        found = rate.at({name: column[rows] for name, column in values.items()}, ages)
        total[rows], last[rows] = (
            np.where(spent > 0, found * spent, 0).sum(axis=1),
            found[:, -len(shares) :] @ shares,
        )
    return total, last
