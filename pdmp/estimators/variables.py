"""From the names in some terms, the flow and the data, to `Variables` and their rows."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, suggest
from pdmp.core.formula import BACKTICKS, CONSTANTS
from pdmp.core.labels import show_state, words_among_numbers
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import FEW_VALUES, StateSpace
from pdmp.estimators.counts import with_counts
from pdmp.estimators.flows import (
    FlowOption,
    coordinates_of,
    flow_on,
    names_in_flow,
    require_start,
    space_for,
)
from pdmp.estimators.history import OF_HISTORY, history_column
from pdmp.models.process.formulas import MODE
from pdmp.models.process.variables import HISTORY, Variables

# What has a rate of its own: nothing, each mode (or state, where there are none), each state, or
# each cause in each mode.
Apart = Literal["none", "modes", "states", "causes"]
_EXACTLY = 1e-7  # a jump below this share of the way flowed is the error of an ODE's solver


def covariates_among(names: Iterable[str], given: FlowOption) -> set[str]:
    """Find the names that may be columns of the data, with the flow's if the position is named."""
    names, coordinates = set(names), coordinates_of(given)
    if names & set(coordinates):
        names |= names_in_flow(given)
    return names - {"t", "state", *coordinates, *(f"{name}0" for name in coordinates)}


def variables_of(
    names: Iterable[str], given: FlowOption, sojourns: Sojourns, apart: Apart = "none"
) -> Variables:
    names = frozenset(names)
    space, is_placed = _space_of(names, given, sojourns)
    if given is None or callable(given):
        space = _without_clashes(space, names & set(sojourns.covariates), given is None)
    of_position = {*space.coordinates, *space.start_names}
    # For vectors the flow also tells which coordinates are modes, whatever the terms.
    wants_flow = bool(names & set(space.coordinates)) or space.is_vector
    has_flow = given is not None and is_placed and wants_flow
    wanted = (names | (names_in_flow(given) if has_flow else set())) - {"t", "state", *of_position}
    covariates = sorted(wanted & set(sojourns.covariates))
    _refuse_unknown(names, wanted, space, sojourns)

    levels = {name: _levels(name, sojourns) for name in covariates}
    levels = {name: labels for name, labels in levels.items() if labels}
    for k, words in space.words.items():
        levels |= dict.fromkeys([space.coordinates[k], space.start_names[k]], words)
    flow = flow_on(given, space, covariates) if has_flow else None
    variables = Variables(
        names, space, flow, covariates, levels, has_positions=sojourns.has_positions
    )
    variables = _with_modes(variables, sojourns, apart)
    if variables.follows_flow and flow is None:
        name = min(names & variables.moving & set(space.coordinates))
        raise InputError(
            f"The position {name} needs the option flow, such as '{name} + t'. The start is "
            f"{name}0. If you mean a column of that name, keep it with the reading option "
            "covariates."
        )
    return variables


def rows_of(variables: Variables, sojourns: Sojourns) -> Table:
    """Give the values that these variables need, with a number for each sojourn."""
    space = variables.space
    rows = {"state": space.listed_modes[sojourns.state].astype(float)}
    for name in variables.covariates:
        rows[name] = variables.coded(name, sojourns.covariates[name])
    for name in variables.history:
        rows[name] = history_column(sojourns, name)
    if variables.uses_position and variables.has_positions:
        rows["x0"] = sojourns.start_positions
    elif variables.uses_position:
        rows |= space.starts(space.require_positions()[sojourns.state])
        rows |= {name: rows[f"{name}0"] for name in variables.steady}
    return rows


def positions_before(variables: Variables, sojourns: Sojourns, shift: Array | float = 0.0) -> Array:
    """Give the (m, d) positions at which the flow has the sojourns end, or so much later."""
    assert variables.flow is not None, "The caller has made sure of a flow."
    rows = variables.space.starts(variables.space.require_positions()[sojourns.state])
    for name in variables.flow.covariates:
        rows[name] = variables.coded(name, sojourns.covariates[name])
    return np.hstack(
        list(variables.flow.along(rows, (sojourns.duration + shift)[:, None]).values())
    )


def _space_of(
    names: frozenset[str], given: FlowOption, sojourns: Sojourns
) -> tuple[StateSpace, bool]:
    """Also tell whether the flow suits the states, which it need not if no term is of position."""
    if sojourns.has_positions:
        if coordinates_of(given) != ("x",):
            raise InputError("The states are modes with one position, so the flow is that of x.")
        return sojourns.space.as_states(), True
    coordinates = {*coordinates_of(given), *sojourns.space.coordinates}
    of_position = coordinates | {f"{name}0" for name in coordinates}
    if (names - set(sojourns.covariates)) & of_position:
        return space_for(given, sojourns), True
    with suppress(InputError):
        return space_for(given, sojourns), True
    return sojourns.space, False


def _without_clashes(space: StateSpace, columns: frozenset[str], has_no_flow: bool) -> StateSpace:
    """Let a user's column keep its name, where the flow does not give that to a coordinate."""
    if not has_no_flow:
        columns -= {"x", "x0"}
    clashes = [bool({name, f"{name}0"} & columns) for name in space.coordinates]
    # No formula can spell a name with a colon, but in backticks.
    names = (f"{k}:" if clash else k for k, clash in zip(space.coordinates, clashes, strict=True))
    return replace(space, coordinates=tuple(names))


def _refuse_unknown(
    names: frozenset[str], wanted: frozenset[str], space: StateSpace, sojourns: Sojourns
) -> None:
    columns = [name for name in sojourns.covariates if not name.startswith(OF_HISTORY)]
    if twice := (names - wanted) & set(columns):
        raise InputError(
            f"{min(twice)} is both a covariate and the {'age' if min(twice) == 't' else 'position'}"
            ". Rename the column, or leave it out of the covariates."
        )
    if unknown := wanted - {*columns, *HISTORY, *CONSTANTS}:
        known = [*columns, "t", *space.coordinates, *space.start_names, "state", *HISTORY]
        raise InputError(
            f"{min(unknown)!r} is no variable. {suggest(min(unknown), known)} A column of the file "
            f"is kept by the option covariates. {BACKTICKS}"
        )


def _with_modes(variables: Variables, sojourns: Sojourns, apart: Apart) -> Variables:
    """Settle which coordinates are steady, and what the variable state stands for."""
    space, steady = variables.space, []
    if variables.flow is not None and space.is_vector:
        starts = space.require_positions()[sojourns.state]
        require_start(positions_before(variables, sojourns, -sojourns.duration), starts)
        ends = positions_before(variables, sojourns)
        middles = positions_before(variables, sojourns, -sojourns.duration / 2)
        moved = ~(_is_same(ends, starts) & _is_same(middles, starts)) & ~np.isnan(ends)
        steady = [name for k, name in enumerate(space.coordinates) if not moved[:, k].any()]
        fits_by_state = apart in ("modes", "states") and not space.has_many_states
        if space.is_placed and not fits_by_state:
            flowing = [k for k in space.discrete if _is_continuous(k, space, sojourns, ends)]
            space = space.with_continuous(sorted([*space.continuous, *flowing]))
    elif MODE in (space.coordinates[k] for k in space.discrete):
        steady = [MODE]
    if apart == "causes" and "state" not in variables.names:
        space = with_counts(space, variables.names, sojourns)
    elif apart == "states" or (apart != "none" and not space.has_modes):
        space = space.as_states()
    levels = dict(variables.levels)
    if "state" in variables.names:
        levels["state"] = [space.mode_name(mode) for mode in range(space.mode_count)]
    return replace(variables, space=space, levels=levels, steady=tuple(steady))


def _is_same(positions: Array, starts: Array) -> Array:
    return np.isclose(positions, starts, rtol=1e-12, atol=0)


def _is_continuous(coordinate: int, space: StateSpace, sojourns: Sojourns, ends: Array) -> bool:
    """Tell whether the flow shows that a coordinate is continuous, although its values recur.

    Either some jumps leave it exactly where it had flowed to, while most reset it. Or it was
    rounded: it has many values, flows over more than the step between them, and that step is a
    decimal digit or more than most jumps.
    """
    landed = (sojourns.next_state >= 0) & ~np.isnan(ends[:, coordinate])
    column = space.require_positions()[:, coordinate]
    start, after = column[sojourns.state[landed]], column[sojourns.next_state[landed]]
    before = ends[landed, coordinate]
    flowed, jumped = np.abs(before - start), np.abs(after - before)
    goes_on = sojourns.is_event[landed] & (jumped < _EXACTLY * flowed)
    if len(np.unique(after[goes_on])) > 1:
        return True
    values = np.unique(column)
    if len(values) <= FEW_VALUES or not landed.any():
        return False
    step = np.median(np.diff(values))
    is_decimal = np.isclose(step, 10.0 ** -np.arange(1, 10), rtol=1e-6, atol=0).any()
    return bool(flowed.mean() > step and (is_decimal or step >= np.median(jumped)))


def _levels(name: str, sojourns: Sojourns) -> list[str]:
    """List a column's categories, in its own order or else alphabetically. Numbers have none."""
    import pandas as pd

    column = pd.Series(sojourns.covariates[name])
    if column.dtype == object:
        column = column.infer_objects()
    if column.dtype.kind in "iufb":
        return []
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
