"""Φ(t|x): where a position is at an age, by its mode and the covariates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.space import StateSpace
from pdmp.models.process.formulas import MODE, ModalFormula, ModalText


class Flow(ABC):
    coordinates: tuple[str, ...]
    covariates: tuple[str, ...] = ()  # that it needs
    formulas: Mapping[str, ModalText] | None = None  # by coordinate; only those can be saved
    constants: Mapping[str, float] = {}  # in the formulas

    @abstractmethod
    def __call__(self, ages: Array, starts: Array, covariates: Mapping[str, Array] = {}) -> Array:
        """Give the positions reached at the (m,) ages from the (m,) or (m, d) starts."""

    @abstractmethod
    def along(self, rows: Table, ages: Array) -> Table:
        """Give each coordinate at the (m, points) ages of m sojourns."""

    def at(self, covariates: Mapping[str, float]) -> "Flow":
        """Fix the covariates for all sojourns."""
        return self

    def as_option(self, space: StateSpace) -> str | dict[str, Any] | None:
        """Write it as a user gives the option flow, if it can be."""
        if self.formulas is None or self.constants:
            return None
        if self.coordinates == ("x",) and not isinstance(self.formulas["x"], Mapping):
            return str(self.formulas["x"])
        option: dict[str, Any] = {}
        for name in self.coordinates:
            option[name] = text = self.formulas.get(name, f"`{name}`")
            if isinstance(text, Mapping):
                mode = self.coordinates.index(MODE)
                option[name] = {space.shown(mode, value): each for value, each in text.items()}
        return option


class FormulaFlow(Flow):
    """A formula in t and the starts for each coordinate. One that has none stays where it is."""

    formulas: Mapping[str, ModalText]

    def __init__(
        self,
        coordinates: Iterable[str],
        formulas: Mapping[str, ModalText],
        covariates: Iterable[str] = (),
        constants: Mapping[str, float] = {},
    ) -> None:
        self.coordinates = tuple(coordinates)
        self.formulas = formulas
        self.constants = constants
        offered = list(covariates)
        variables = ["t", *self.coordinates, *offered]
        self._parsed = {k: ModalFormula(text, variables, constants) for k, text in formulas.items()}
        named = {name for formula in self._parsed.values() for name in formula.names}
        self.covariates = tuple(name for name in offered if name in named)

    def __call__(self, ages: Array, starts: Array, covariates: Mapping[str, Array] = {}) -> Array:
        columns = starts.reshape(len(starts), len(self.coordinates)).T
        values = dict(zip(self.coordinates, columns, strict=True))
        values |= {name: covariates[name] for name in self.covariates}
        return np.array(self._moved(values, ages)).T.reshape(starts.shape)

    def along(self, rows: Table, ages: Array) -> Table:
        values = {name: rows[f"{name}0"][:, None] for name in self.coordinates}
        values |= {name: rows[name][:, None] for name in self.covariates}
        moved = (np.broadcast_to(each, ages.shape) for each in self._moved(values, ages))
        return dict(zip(self.coordinates, moved, strict=True))

    def at(self, covariates: Mapping[str, float]) -> Flow:
        fixed = {name: covariates[name] for name in self.covariates}
        return FormulaFlow(self.coordinates, self.formulas, (), {**self.constants, **fixed})

    def _moved(self, values: Table, ages: Array) -> list[Array]:
        return [
            self._parsed[name](t=ages, **values) if name in self._parsed else values[name]
            for name in self.coordinates
        ]


class FunctionFlow(Flow):
    """A function of the ages and the starts: the user's own, or the solver of their ODE."""

    def __init__(
        self, function: Callable[[Array, Array], Array], coordinates: Iterable[str], vectors: bool
    ) -> None:
        """`vectors` says whether the function takes (m, d) starts, rather than (m,)."""
        self.coordinates = tuple(coordinates)
        self._function = function
        self._vectors = vectors

    def __call__(self, ages: Array, starts: Array, covariates: Mapping[str, Array] = {}) -> Array:
        shape = (len(starts), len(self.coordinates)) if self._vectors else (len(starts),)
        return self._function(ages, starts.reshape(shape)).reshape(starts.shape)

    def along(self, rows: Table, ages: Array) -> Table:
        starts = np.column_stack([rows[f"{name}0"] for name in self.coordinates])
        with np.errstate(all="ignore"):
            reached = self(ages.ravel(), starts.repeat(ages.shape[1], axis=0))
        columns = (column.reshape(ages.shape) for column in reached.T)
        return dict(zip(self.coordinates, columns, strict=True))


def written_flow(given: object, solve: Callable[[Array, Array], Array], space: StateSpace) -> Flow:
    """Keep a model's flow if it is given as formulas, and else wrap what solves it."""
    if isinstance(given, Flow):
        return given
    return FunctionFlow(solve, space.coordinates, space.is_vector)
