"""What a rate may depend on: the age, the position, the trajectory's past, and covariates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, run_starts
from pdmp.core.errors import InputError, suggest
from pdmp.core.formula import CONSTANTS, Formula, names_in
from pdmp.core.labels import CENSORED, show_state, state_positions, words_among_numbers
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.sojourns import Sojourns
from pdmp.core.userfile import user_code
from pdmp.models.model import Model, dynamics_of, is_classical

HISTORY = ("clock", "previous")
_OF_HISTORY = "history:"  # before the name, among the covariates


def flow_formulas(flow: Any) -> dict[str, Any] | None:
    """By coordinate, unless it is a function or a model."""
    if flow is None or callable(flow) or isinstance(flow, Model):
        return None
    return dict(flow) if isinstance(flow, Mapping) else {"x": flow}


def coordinates_of(flow: Any) -> tuple[str, ...]:
    return flow.coordinates if isinstance(flow, Model) else tuple(flow_formulas(flow) or "x")


def covariates_among(names: Iterable[str], flow: Any) -> set[str]:
    """Those that may be columns of the data, with the flow's own if the position is named."""
    names, coordinates = set(names), coordinates_of(flow)
    if names & set(coordinates):
        names |= {name for text in (flow_formulas(flow) or {}).values() for name in names_in(text)}
    return names - {"t", "state", *coordinates, *(f"{name}0" for name in coordinates)}


class Variables(HoldsFunctions):
    """A table of values has a number for each sojourn: a category's code, or NaN if missing.

    The clock there is its value at age 0, and a coordinate's start has a 0 after its name.
    """

    def __init__(
        self, names: Iterable[str], flow: Any, levels: Mapping[str, list[Any]], own: Iterable[str]
    ) -> None:
        """`own` are the names that stand for covariates."""
        self.flow, self.levels, self.coordinates = flow, dict(levels), coordinates_of(flow)
        self.names, self.covariates = set(names), sorted(own)
        if {"x", "x0"} & {*self.covariates}:  # columns of the user's, where there is no flow
            self.coordinates = ("position:",)
        self.history = [each for each in HISTORY if each in self.names - set(self.covariates)]
        self.follows_flow = bool(self.names & set(self.coordinates))
        self.starts = [f"{name}0" for name in self.coordinates]
        self.uses_position = self.follows_flow or bool(self.names & set(self.starts))
        self.moving = {"t", *self.coordinates, *set(self.history) & {"clock"}}
        if self.follows_flow and flow is None:
            raise InputError(
                "The position x needs the option flow, such as 'x + t'. The start is x0. If you "
                "mean a column of that name, keep it with the reading option covariates."
            )
        known = ["t", *self.coordinates, *self.covariates]
        texts = (flow_formulas(flow) or {}) if self.follows_flow else {}
        self._formulas = [Formula(text, known) for text in texts.values()]

    @classmethod
    def of_data(cls, names: Iterable[str], flow: Any, sojourns: Sojourns) -> "Variables":
        names = set(names)
        wanted = covariates_among(names, flow)
        if flow is None:
            wanted |= names & {"x", "x0"} & set(sojourns.covariates)
        own = wanted & set(sojourns.covariates)
        for name in sorted(names & set(sojourns.covariates) - own):
            raise InputError(
                f"{name} is both a covariate and the {'age' if name == 't' else 'position'}. "
                "Rename the column, or leave it out of the covariates."
            )
        for name in sorted(wanted - own - {*HISTORY, *CONSTANTS}):
            given = [each for each in sojourns.covariates if not each.startswith(_OF_HISTORY)]
            known = [*given, "t", *coordinates_of(flow), "x0", "state", *HISTORY]
            raise InputError(
                f"{name!r} is no variable. {suggest(name, known)} A column of the file is kept by "
                "the option covariates."
            )
        levels = {name: found for name in own if (found := _levels(name, sojourns)) is not None}
        return cls(names, flow, levels | {"state": sojourns.states.tolist()}, own)

    def values(self, sojourns: Sojourns) -> Table:
        table = {"state": sojourns.state * 1.0}
        table |= {name: self.coded(name, sojourns.covariates[name]) for name in self.covariates}
        for name in self.history:
            table[name] = with_history(sojourns).covariates[_OF_HISTORY + name]
        return table | {k: v[sojourns.state] for k, v in self.starts_of(sojourns).items()}

    def starts_of(self, sojourns: Sojourns) -> Table:
        """By state."""
        if not self.uses_position:
            return {}
        states, visited = sojourns.states, np.flatnonzero(sojourns.visits)
        if isinstance(self.flow, Model) and states.dtype.kind == "O" and is_classical(self.flow):
            starts = np.zeros((len(states), *self.flow.positions.shape[1:]))
            starts[visited] = self.flow.positions[dynamics_of(self.flow).codes(states[visited])]
        else:
            starts = state_positions(states, visited)
        starts = starts.reshape(len(states), -1)
        if starts.shape[1] != len(self.coordinates):
            raise InputError(
                f"The states have {starts.shape[1]} coordinates; give a flow's formula for each."
            )
        return dict(zip(self.starts, starts.T, strict=True))

    def coded(self, name: str, column: Any) -> Array:
        import pandas as pd

        if name not in self.levels:
            return pd.Series(column).to_numpy(float, na_value=np.nan)
        rows, distinct = pd.factorize(pd.Series(column))
        code = {show_state(label): index for index, label in enumerate(self.levels[name])}
        return np.array([*(code.get(show_state(each), np.nan) for each in distinct), np.nan])[rows]

    def at(self, values: Table, ages: Array) -> Table:
        """For (sojourns, points) ages. What does not move has a single column."""
        found = {name: column[:, None] for name, column in values.items()} | {"t": ages}
        if "clock" in self.history:
            found["clock"] = found["clock"] + ages
        return found | self._positions(found, ages) if self.follows_flow else found

    def _positions(self, found: Table, ages: Array) -> Table:
        starts = dict(zip(self.coordinates, (found[name] for name in self.starts), strict=True))
        if self._formulas:
            moved = [formula(**found | starts) for formula in self._formulas]
            return dict(zip(self.coordinates, moved, strict=True))
        x = np.repeat(np.hstack(list(starts.values())), ages.shape[1], axis=0)
        flow = self.flow.flow if isinstance(self.flow, Model) else self.flow
        with user_code("The flow"), np.errstate(all="ignore"):
            reached = np.asarray(flow(ages.ravel(), x if len(starts) > 1 else x[:, 0]), float)
            parts = reached.reshape(ages.size, len(starts)).T.reshape(-1, *ages.shape)
        return dict(zip(self.coordinates, parts, strict=True))


def evaluate(formula: Formula, found: Table) -> Array:
    """With a single column, unless it names something that moves."""
    return formula(**{name: found[name] for name in formula.names})


def with_history(sojourns: Sojourns) -> Sojourns:
    """With the clock and the previous duration as covariates, which any subset then keeps."""
    if _OF_HISTORY + "clock" in sojourns.covariates:
        return sojourns
    if sojourns.weight is not None:
        raise InputError("Rows with frequencies have no order, so no clock and no previous one.")
    order = order_by(sojourns.trajectory_codes)
    bounds = run_starts(sojourns.trajectory_codes[order])
    first = np.repeat(bounds[:-1], np.diff(bounds))
    duration, entry = sojourns.duration[order], sojourns.entries[order]
    before = np.cumsum(duration - entry) - (duration - entry)
    ended = np.append(False, sojourns.next_state[order][:-1] != CENSORED)
    # A piece that goes on with a sojourn has that sojourn's previous duration.
    goes_on = ~ended & (entry > 0) & (entry == np.roll(duration, 1))
    began = np.maximum.accumulate(np.where(goes_on, first, np.arange(len(order))))
    previous = np.where(ended[began] & (began > first), duration[began - 1], np.nan)
    history = np.empty((2, len(order)))
    history[:, order] = before - before[first] + entry[first] - entry, previous
    named = {_OF_HISTORY + name: column for name, column in zip(HISTORY, history, strict=True)}
    return replace(sojourns, covariates={**sojourns.covariates, **named})


def _levels(name: str, sojourns: Sojourns) -> list[Any] | None:
    """Of a column of categories: in its own order if it has one, else alphabetically."""
    import pandas as pd

    column = pd.Series(sojourns.covariates[name])
    if column.dtype == object:
        column = column.infer_objects()
    if column.dtype.kind in "iufb":
        return None
    if column.dtype.kind in "mM":
        raise InputError(f"The covariate {name!r} holds times. Make it a number, such as days.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(column.cat.remove_unused_categories().cat.categories)
    else:
        levels = sorted(
            column.dropna().unique(), key=lambda each: (str(each).casefold(), str(each))
        )
    if len(levels) > MAX_LEVELS:
        odd = levels[words_among_numbers(levels).argmax()]
        raise InputError(
            f"The covariate {name!r} is text with {len(levels):,} values, such as {odd!r}; "
            f"the limit is {MAX_LEVELS}. If it is meant as numbers, mend the cells that are not."
        )
    return list(dict.fromkeys(map(show_state, levels)))
