"""What a rate may depend on: the age, the position, the trajectory's past, and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.formula import Formula
from pdmp.core.labels import show_state
from pdmp.core.space import StateSpace
from pdmp.models.process.flow import Flow

HISTORY = ("clock", "previous")


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables that some terms name, and how each follows from the rows of sojourns.

    In those rows a category is its code, a missing value is NaN, and the clock is that at age 0.
    """

    names: frozenset[str]
    space: StateSpace
    flow: Flow | None
    covariates: list[str]  # the names, of the terms or the flow, that are columns of the data
    levels: Mapping[str, list[Any]]  # the labels of each category that is not a number
    steady: tuple[str, ...] = ()  # the coordinates that stay as they are during a sojourn
    has_positions: bool = False  # whether the states are modes, and x0 is a column beside them

    @cached_property
    def history(self) -> list[str]:
        return [name for name in HISTORY if name in self.names and name not in self.covariates]

    @cached_property
    def moving(self) -> set[str]:
        """The variables that change during a sojourn."""
        flowing = set(self.space.coordinates) - set(self.steady)
        return {"t", *flowing, *(set(self.history) & {"clock"})}

    @cached_property
    def follows_flow(self) -> bool:
        return bool(self.names & self.moving & set(self.space.coordinates))

    @cached_property
    def uses_position(self) -> bool:
        return bool(self.names & {*self.space.coordinates, *self.space.start_names})

    @property
    def takes_states_as_positions(self) -> bool:
        return self.uses_position and not self.has_positions

    @property
    def mode_coordinates(self) -> list[str]:
        """The coordinates that are discrete and steady, which a term may take as categories."""
        discrete = (self.space.coordinates[k] for k in self.space.discrete)
        return [name for name in discrete if name in self.steady]

    def at(self, rows: Table, ages: Array) -> Table:
        """Give each variable at the (m, points) ages. One that does not move has shape (m, 1)."""
        variables = {name: column[:, None] for name, column in rows.items()}
        variables["t"] = ages
        if "clock" in self.history:
            variables["clock"] = variables["clock"] + ages
        if self.flow is not None and self.follows_flow:
            variables |= self.flow.along(rows, ages)
        if self.uses_position:
            variables |= {name: variables[f"{name}0"] for name in self.steady}
        return variables

    def code_of(self, name: str, value: Any) -> float:
        """Turn one value that a user gives for this variable into a number."""
        if name in self.levels:
            require_choice(name, show_state(value), self.levels[name])
            return float(self.levels[name].index(show_state(value)))
        if not (is_number(value) or isinstance(value, bool | np.bool_)):
            raise InputError(f"{name} is a number, not {value!r}.")
        return float(value)

    def coded(self, name: str, column: Any) -> Array:
        """Turn a user's column of this covariate into numbers."""
        import pandas as pd

        if name not in self.levels:
            return pd.Series(column).to_numpy(float, na_value=np.nan)
        rows, distinct = pd.factorize(pd.Series(column))
        code = {show_state(label): index for index, label in enumerate(self.levels[name])}
        codes = [code.get(show_state(label), np.nan) for label in distinct]
        return np.array([*codes, np.nan])[rows]  # the last for a missing cell, whose row is -1


def evaluate(formula: Formula, variables: Table) -> Array:
    """Evaluate a formula, whose result has a single column unless it names something that moves."""
    return formula(**{name: variables[name] for name in formula.names})
