"""The design matrix: terms and data become the columns X of a log rate η = Xβ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.core.labels import show_state
from pdmp.core.terms import Term
from pdmp.estimators.regression.stack import ROW
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.fitted_hazard import Piece
from pdmp.models.process.variables import evaluate
from pdmp.numerics.likelihood import Part, dense
from pdmp.numerics.smooth_basis import SmoothBasis

# Points on each axis of a smooth of one or two formulas, as a model keeps it. More follow the
# smooth closer, and make the model's file larger.
_TABULATED = {1: 500, 2: 60}


@dataclass(frozen=True, eq=False)
class Component:
    """The columns of one term: 1[levels] · Π scale / unit, times the basis of any smooth.

    A linear term has a column for each combination of levels. A smooth has one combination, and a
    column for each function of its basis.
    """

    term: Term
    categories: tuple[str, ...]
    levels: Array  # (combinations, categories)
    scale: tuple[Formula, ...]
    of: tuple[Formula, ...] = ()  # the arguments of the smooth
    smooth: SmoothBasis | None = None
    unit: float = 1.0  # of the scale, so that all coefficients are of one size
    first: int = 0  # column
    cells: Array | None = None  # (cells, categories): all combinations seen, if there are several

    @cached_property
    def columns(self) -> slice:
        size = len(self.levels) if self.smooth is None else self.smooth.table.shape[1]
        return slice(self.first, self.first + size)

    def level_of(self, variables: Table) -> Array:
        """Give the (rows, 1) index of each row's combination; one past the last if it has none."""
        index = np.full((len(variables["state"]), 1), len(self.levels), np.uint16)
        for k, combination in enumerate(self.levels):
            matches = np.ones(index.shape, bool)
            for name, level in zip(self.categories, combination, strict=True):
                matches &= variables[name] == level
            index[matches] = k
        return index

    def is_unseen(self, variables: Table) -> Array:
        """Mark the (rows,) whose levels never occur together in the data."""
        if self.cells is None:
            return np.zeros(len(variables["state"]), bool)
        return replace(self, levels=self.cells).level_of(variables)[:, 0] == len(self.cells)

    def factor(self, variables: Table) -> Array | None:
        """Give Π scale / unit, or None if the term multiplies by no number."""
        factors = [checked(formula, variables) for formula in self.scale]
        return reduce(np.multiply, factors) / self.unit if factors else None

    def part(self, variables: Table, exact: bool = False) -> Part | None:
        """Give its columns at these variables, or None if they are all 0.

        Unless exact, a smooth is read from the cells of its table, which is far quicker.
        """
        level, scale = self.level_of(variables), self.factor(variables)
        is_present = level < len(self.levels)
        if not is_present.any():
            return None
        if self.smooth is None:
            indicators = np.eye(len(self.levels) + 1)[:, :-1]
            return Part(self.columns, indicators, level, scale)
        if not is_present.all():
            scale = is_present * (1.0 if scale is None else scale)
        points = np.broadcast_arrays(*(checked(formula, variables) for formula in self.of))
        if not exact:
            return Part(self.columns, self.smooth.table, self.smooth.cells(list(points)), scale)
        cells = np.arange(points[0].size).reshape(points[0].shape)
        return Part(self.columns, self.smooth([x.ravel() for x in points]), cells, scale)

    def where(self, index: int) -> dict[str, float]:
        """Give the level of each category in one combination."""
        return dict(zip(self.categories, self.levels[index].tolist(), strict=True))

    def pieces(self, coefficients: Array) -> Iterator[Piece]:
        """Write its share of Xβ as formulas and tables, given all of β."""
        beta = coefficients[self.columns] / self.unit
        scale = tuple(formula.text for formula in self.scale)
        if self.smooth is None:
            for index, value in enumerate(beta):
                yield Piece(np.array(value), scale=scale, where=self.where(index))
            return
        grids = tuple(axis.grid(_TABULATED[len(self.of)]) for axis in self.smooth.axes)
        points = np.meshgrid(*grids, indexing="ij")
        values = (self.smooth([x.ravel() for x in points]) @ beta).reshape(points[0].shape)
        yield Piece(values, tuple(formula.text for formula in self.of), grids, scale, self.where(0))


def checked(formula: Formula, variables: Table) -> Array:
    """Evaluate a formula. For the data's own rows, which have a ROW, it must be finite."""
    values = evaluate(formula, variables)
    if ROW in variables and not np.isfinite(values).all():
        row = int(variables[ROW][np.isfinite(values).all(axis=1).argmin(), 0])
        raise InputError(
            f"{formula.text} is not finite for sojourn {row + 1:,}, as with the log of 0. Change "
            "the formula or the flow, or remove the row."
        )
    return values


@dataclass(frozen=True)
class Design:
    components: list[Component]
    levels: Mapping[str, list[Any]]  # the labels of the categories that are not numbers

    @property
    def size(self) -> int:
        return self.components[-1].columns.stop if self.components else 0

    def parts(self, variables: Table, exact: bool = False) -> list[Part]:
        parts = (component.part(variables, exact) for component in self.components)
        return [part for part in parts if part is not None]

    def matrix(self, variables: Table) -> Array:
        """Give X, with a row for each of the (sojourns, points) ages."""
        return dense(self.parts(variables, True), variables["t"].shape, self.size)

    def is_unseen(self, variables: Table) -> Array:
        """Mark the (rows,) that fall in an empty cell of some interaction."""
        is_unseen = np.zeros(len(variables["state"]), bool)
        for component in self.components:
            if component.smooth is None:  # a smooth's cells are those of its level
                is_unseen |= component.is_unseen(variables)
        return is_unseen

    def label(self, component: Component, index: int = 0, stratum: bool = False) -> str:
        """Name one combination of a term, as in s(t):arm[drug], and if asked its stratum."""
        factors, where = [formula.text for formula in component.scale], component.where(index)
        for name, level in where.items():
            if name != STRATUM:
                shown = self.levels[name][int(level)] if name in self.levels else level
                factors.append(f"{name}[{show_state(shown)}]")
        label = str(replace(component.term, factors=tuple(factors))) or "the baseline"
        if stratum and STRATUM in where and len(self.levels[STRATUM]) > 1:
            return f"{label} ({self.levels[STRATUM][int(where[STRATUM])]})"
        return label

    def column_labels(self) -> list[str]:
        return [
            self.label(component, 0 if component.smooth else index, True)
            for component in self.components
            for index in range(component.columns.stop - component.columns.start)
        ]
