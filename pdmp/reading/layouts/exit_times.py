"""The exit time of each state: from a column, a constant, a table, a formula or a function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number
from pdmp.core.formula import Formula
from pdmp.core.labels import name_states, show_state
from pdmp.core.sojourns import EXIT_TOLERANCE
from pdmp.core.userfile import user_code
from pdmp.reading.layouts.times import Clock
from pdmp.reading.source import Source


def from_column(clock: Clock, column: int, state: Array, states: Array) -> Array:
    """An empty cell means that the state has no boundary."""
    source, by_row = clock.source, clock.lengths(column, "Leave the cell empty for no boundary.")
    by_row[np.isnan(by_row)] = np.inf
    source.refuse(
        by_row <= 0,
        column,
        "the exit time {} is not positive. Leave the cell empty for no boundary.",
    )
    by_state = np.full(len(states) + 1, np.inf)  # the last is for a log's rows with no state
    by_state[state] = by_row
    if (by_row != by_state[state]).any():
        by_state[state[::-1]] = by_row[::-1]
        expected = by_state[state]
        source.refuse(
            ~np.isclose(by_row, expected, rtol=EXIT_TOLERANCE, atol=0),
            column,
            lambda row: (
                f"state {show_state(states[state[row]])} has the exit time "
                f"{by_row[row]:.10g} here and {expected[row]:.10g} on "
                f"{source.place(int((state == state[row]).argmax()))}. A state has one exit time: "
                "correct the row, or make these two states."
            ),
        )
    return by_state[:-1]


def from_option(
    given: Any, states: Array, visited: Array, source: Source, coordinates: tuple[str, ...]
) -> Array:
    by_state = np.full(len(states), np.inf)
    if given is None or (isinstance(given, str) and not given):
        return by_state
    labels = states[visited]
    if isinstance(given, Mapping | pd.Series):
        by_state[visited] = _from_table(dict(given), labels)
    elif callable(given):
        with user_code("The exit time"):
            by_state[visited] = given(labels)
    elif is_number(given):
        by_state[visited] = given
    else:
        by_state[visited] = _from_formula(str(given), labels, source, coordinates)
    if (bad := ~(by_state > 0)).any():
        raise InputError(
            f"{source.name}: the exit time is {by_state[bad][0]:.6g} for "
            f"{name_states(states[bad])}. It must be positive; use inf for no boundary."
        )
    return by_state


def _from_formula(text: str, labels: Array, source: Source, coordinates: tuple[str, ...]) -> Array:
    """It may name a numeric state as x or state, or the numeric coordinates of a vector."""
    values = {"x": labels * 1.0, "state": labels * 1.0} if labels.dtype.kind in "iuf" else {}
    for name, column in zip(
        coordinates, zip(*labels, strict=True) if coordinates else (), strict=True
    ):
        if is_number(column[0]):
            values[name] = np.array(column)
    try:
        formula = Formula(text, values)
    except InputError as error:
        raise InputError(
            f"The exit time is no column of {source.name} (columns found: "
            f"{', '.join(source.headers[:40])}) and no formula"
            f"{'' if values else ', as the states are not numbers'}. {error}"
        ) from None
    return formula(**values)


def _from_table(table: dict[Any, Any], labels: Array) -> list[float]:
    def key(label: Any) -> str:
        try:
            return f"{float(label):.11g}"
        except (TypeError, ValueError):
            return str(label).strip()

    try:
        times = {
            key(label): float(np.inf if time is None else time) for label, time in table.items()
        }
    except (TypeError, ValueError):
        raise InputError(f"The exit times by state must be numbers: {table}.") from None
    missing = np.array([key(label) not in times for label in labels])
    if missing.any():
        raise InputError(
            f"The table of exit times lacks {name_states(labels[missing])}. List every state, with "
            "inf for no boundary."
        )
    return [times[key(label)] for label in labels]
