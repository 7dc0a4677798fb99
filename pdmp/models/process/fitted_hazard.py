"""A fitted rate as formulas and tables: for sojourns that it was not fitted to, and for files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.formula import CONSTANTS, Formula, names_in
from pdmp.models.process.hazard import Hazard
from pdmp.models.process.variables import Variables, evaluate

LARGEST_LOG_RATE = 300  # so that a sum of rates times ages stays finite
EFFECT = "effect:"  # the column of a random effect on the log rate, named so that no covariate is


@dataclass(frozen=True, eq=False)
class Piece:
    """A summand of a log rate: Π_k scale_k · T(of) where the categories match, and else 0.

    T interpolates `values` linearly on the grids of up to two formulas, and is level past their
    ends. With no formula, it is one number.
    """

    values: Array  # one for each point of the grids
    of: tuple[str, ...] = ()
    grids: tuple[Array, ...] = ()
    scale: tuple[str, ...] = ()
    where: dict[str, float] = field(default_factory=dict)  # the values for which it counts
    constants: dict[str, float] = field(default_factory=dict)

    def at(self, variables: Table) -> Array:
        """Evaluate it for variables that broadcast to (sojourns, points)."""
        variables = {name: np.array(value) for name, value in CONSTANTS.items()} | variables
        evaluated = [evaluate(formula, variables) for formula in self._formulas]
        value = self._interpolated(evaluated[len(self.scale) :])
        for factor in evaluated[: len(self.scale)]:
            value = value * factor
        for name, level in self.where.items():
            value = np.where(variables[name] == level, value, 0.0)
        return value

    def _interpolated(self, points: list[Array]) -> Array:
        if not points:
            return self.values
        if len(points) == 1:
            return np.interp(points[0], self.grids[0], self.values)
        i, u = _cell_and_share(points[0], self.grids[0])
        j, v = _cell_and_share(points[1], self.grids[1])
        low = (1 - v) * self.values[i, j] + v * self.values[i, j + 1]
        high = (1 - v) * self.values[i + 1, j] + v * self.values[i + 1, j + 1]
        return (1 - u) * low + u * high

    @cached_property
    def _formulas(self) -> list[Formula]:
        return [
            Formula(text, names_in(text) - set(self.constants), self.constants)
            for text in (*self.scale, *self.of)
        ]


def _cell_and_share(x: Array, grid: Array) -> tuple[Array, Array]:
    """Find the cell of the grid in which each x lies, and how far along it."""
    place = np.interp(x, grid, np.arange(len(grid)))
    cell = np.minimum(np.nan_to_num(place).astype(int), len(grid) - 2)
    return cell, place - cell


@dataclass(frozen=True)
class Cause:
    """The jumps from one mode to another, or of a named kind. Their log rate sums the pieces."""

    state: int | None  # the mode left; None for all
    next_state: int | None  # the mode reached; None for all
    pieces: list[Piece]
    code: int | None = None  # of the kind's name, if the jumps were fitted by their causes


@dataclass(frozen=True, eq=False)
class FittedHazard(Hazard):
    """λ = Σ exp(Σ pieces), over the causes that apply in a sojourn's mode.

    Rows that have an EFFECT add that to every log rate. Others are those of a typical individual.
    """

    variables: Variables
    causes: list[Cause]
    first_age: float = 0.0  # at which any sojourn was watched

    @property
    def is_by_transition(self) -> bool:
        return self.causes[0].next_state is not None

    @property
    def is_by_cause(self) -> bool:
        return self.causes[0].code is not None

    @property
    def is_by_mode(self) -> bool:
        """Whether a rate needs a sojourn's mode, and not only its position."""
        return self.causes[0].state is not None or "state" in self.variables.names

    @property
    def is_on_a_line(self) -> bool:
        """Whether the states are many numbers that share this rate, and so any number has one."""
        return self.variables.space.is_line and not self.is_by_mode

    def rate(self, rows: Table, ages: Array) -> Array:
        total = np.zeros(ages.shape)
        for _, in_mode, rates in self._by_cause(rows, ages):
            total[in_mode] += rates
        return total

    def on_entry(self, rows: Table) -> Array:
        return self.rate(rows, np.full((len(rows["state"]), 1), self.first_age))[:, 0]

    def by_next_mode(self, rows: Table, ages: Array) -> Array:
        """Give the (m, modes) rates of the transitions at the (m,) ages."""
        by_mode = np.zeros((len(ages), self.variables.space.mode_count))
        for cause, in_mode, rates in self._by_cause(rows, ages[:, None]):
            by_mode[in_mode, cause.next_state] = rates[:, 0]
        return by_mode

    def by_code(self, rows: Table, ages: Array, count: int) -> Array:
        """Give the (m, count) rates of the named causes at the (m,) ages."""
        by_code = np.zeros((len(ages), count))
        for cause, in_mode, rates in self._by_cause(rows, ages[:, None]):
            by_code[in_mode, cause.code] = rates[:, 0]
        return by_code

    def has_rate_in(self, modes: Array) -> Array:
        rated = [cause.state for cause in self.causes]
        return np.full(len(modes), True) if None in rated else np.isin(modes, np.array(rated))

    def _by_cause(self, rows: Table, ages: Array) -> Iterator[tuple[Cause, Array | slice, Array]]:
        """Yield each cause with the sojourns that it applies to, and its rates for those."""
        everywhere = self.variables.at(rows, ages)
        present = set(np.unique(rows["state"]).tolist())
        for cause in self.causes:
            if cause.state is not None and cause.state not in present:
                continue
            in_mode = slice(None) if cause.state is None else rows["state"] == cause.state
            variables = take_rows(everywhere, in_mode)
            with np.errstate(all="ignore"):
                log_rate = sum(piece.at(variables) for piece in cause.pieces)
                if EFFECT in variables:
                    log_rate = log_rate + variables[EFFECT]
                rates = np.exp(np.minimum(log_rate, LARGEST_LOG_RATE))
            yield cause, in_mode, np.broadcast_to(rates, variables["t"].shape)
