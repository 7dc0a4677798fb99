"""The values of the covariates and of the start for which a regression's rate is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, suggest
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.stack import Stack
from pdmp.models.process.variables import Variables

TYPICAL_COVARIATES = "typical_covariates"  # the code of the note that names a setting


@dataclass(frozen=True)
class Setting:
    variables: Variables
    values: Mapping[str, float]  # NaN for one that was set outside the range seen
    ranges: Mapping[str, tuple[float, float]]  # of all that may be set
    categories: Mapping[str, list[float]]  # the values seen, of those that have no others
    # Where states are modes beside positions: the (modes,) typical start and flow's parameters.
    by_mode: Mapping[str, Array]

    @classmethod
    def typical(cls, data: Stack, design: Design) -> "Setting":
        """Put each number at its median, and each category at its reference level."""
        variables = data.variables
        factors = {name for component in design.components for name in component.categories}
        values, categories = {}, {}
        for name in (*variables.covariates, *variables.history):
            if name in factors or name in variables.levels:
                categories[name] = levels_seen(name, data)
                values[name] = categories[name][0]
            else:
                values[name] = np.quantile(
                    data.values[name], 0.5, weights=data.exposure.weight, method="inverted_cdf"
                )
        values |= _first_cell_seen(categories, data, design)
        starts = variables.space.start_names if variables.uses_position else []
        for name in factors & set(variables.steady):
            categories[f"{name}0"] = levels_seen(name, data)
        ranges = {k: (data.values[k].min(), data.values[k].max()) for k in (*values, *starts)}
        by_mode = {}
        if variables.has_positions and variables.uses_position:
            of_flow = variables.flow.covariates if variables.flow is not None else ()
            by_mode = {name: _medians_by_mode(name, data) for name in (*starts, *of_flow)}
            values = {name: value for name, value in values.items() if name not in by_mode}
        return cls(variables, values, ranges, categories, by_mode)

    def given(self, values: Mapping[str, Any]) -> "Setting":
        """Set these, as a user names them. A steady coordinate may stand for its start."""
        chosen = dict(self.values)
        for name, value in values.items():
            key = f"{name}0" if name in self.variables.steady else name
            if key not in self.ranges:
                raise InputError(f"The fit does not use {name!r}. {suggest(name, self.ranges)}")
            number = self.variables.code_of(name, value)
            if key in self.categories and number not in self.categories[key]:
                raise InputError(f"No fitted sojourn has {name} = {value!r}.")
            low, high = self.ranges[key]
            chosen[key] = number if low <= number <= high else np.nan
        return replace(self, values=chosen)

    def starting_at(self, position: Array) -> "Setting":
        """Set the start, unless the terms do without it."""
        space = self.variables.space
        if not self.variables.takes_states_as_positions:
            return self
        label = space.labels_of(position[None])[0]
        parts = label if space.is_vector else [label]
        return self.given(dict(zip(space.start_names, parts, strict=True)))

    @property
    def is_within_the_data(self) -> bool:
        return not np.isnan(list(self.values.values())).any()

    def has_a_start(self, needs_mode: bool) -> bool:
        """Tell whether it sets every coordinate of the start that the rate depends on."""
        variables = self.variables
        if not variables.uses_position:
            return not needs_mode
        for k, name in enumerate(variables.space.coordinates):
            is_needed = variables.follows_flow or bool({name, f"{name}0"} & variables.names)
            is_needed |= needs_mode and k in variables.space.discrete
            if is_needed and f"{name}0" not in self.values:
                return False
        return True

    def rows(self, states: Array) -> Table:
        """Describe sojourns from the data's states, by their codes, in this setting."""
        space = self.variables.space
        rows = {"state": space.listed_modes[states].astype(float)}
        if self.variables.takes_states_as_positions:
            rows |= space.starts(space.require_positions()[states])
        rows |= {name: medians[states] for name, medians in self.by_mode.items()}
        return rows | {name: np.full(len(states), value) for name, value in self.values.items()}

    def __str__(self) -> str:
        levels = self.variables.levels
        parts = [
            f"{name} = {levels[name][int(value)] if name in levels else format(value, '.4g')}"
            for name, value in self.values.items()
        ]
        if names := [name for name in self.by_mode if name not in self.values]:
            parts.append(f"each state's median {' and '.join(names)}")
        return ", ".join(parts)


def _first_cell_seen(
    categories: Mapping[str, list[float]], data: Stack, design: Design
) -> dict[str, float]:
    """Give the covariates that interact the first levels that they have together in the data.

    Those are their reference levels, unless that cell is empty.
    """
    crossed = [set(each.categories) & categories.keys() for each in design.components]
    # A covariate with a curve for each level, as groups have, keeps its reference if it can.
    curved = {name for each in design.components if each.smooth for name in each.categories}
    levels: dict[str, float] = {}
    for names in crossed:
        if len(names) < 2:
            continue
        is_in_cell = np.ones(len(data.rows), bool)
        for name in sorted(names, key=lambda each: (each not in levels, each not in curved, each)):
            seen = set(data.values[name][is_in_cell].tolist())
            preferred = [levels[name]] if name in levels else []
            levels[name] = next(each for each in preferred + categories[name] if each in seen)
            is_in_cell &= data.values[name] == levels[name]
    return levels


def _medians_by_mode(name: str, data: Stack) -> Array:
    """Give the (modes,) medians of a value, with NaN for a mode that has no sojourn."""
    modes, medians = data.values["state"].astype(int), np.full(len(data.sojourns.states), np.nan)
    for mode in np.unique(modes):
        values, weights = data.values[name][modes == mode], data.exposure.weight[modes == mode]
        medians[mode] = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    return medians
