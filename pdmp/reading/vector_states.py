"""A state whose coordinates stand in several columns, such as a mode and a position."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.reading.checks.label_checks import label_notes, refuse_stray_rows
from pdmp.reading.layouts.headers import Finder, listed
from pdmp.reading.layouts.numerals import (
    MISSING,
    as_text,
    find_decimal_mark,
    matches,
    to_floats,
)
from pdmp.reading.options import Options
from pdmp.reading.source import Source


def join_state_columns(source: Source, options: Options) -> tuple[Source, Options, tuple[str, ...]]:
    """Replace a state's columns by one of tuples, and likewise the next state's.

    Returns the table, options that name the new columns, and the names of the coordinates. There
    are none if the state has a single column.
    """
    names, next_names = _names(source, options.state), _names(source, options.next_state)
    if len(names) < 2 and len(next_names) < 2:
        state = names[0] if names else options.state
        next_state = next_names[0] if next_names else options.next_state
        return source, replace(options, state=state, next_state=next_state), ()
    if next_names and len(next_names) != len(names):
        raise InputError("The options state and next_state need a column for each coordinate.")
    finder = Finder(source)
    groups = [[finder.required("state", name) for name in names]]
    if next_names:
        groups.append([finder.required("next_state", name) for name in next_names])
    joined = [column for group in groups for column in group]
    if len(set(joined)) < len(joined):
        raise InputError("The options state and next_state name a column twice.")
    source.require_values(joined)
    mark = find_decimal_mark(source, joined, options.decimal)
    vectors = [_vectors(source, group, mark) for group in groups]
    headers = [", ".join(source.headers[column] for column in group) for group in groups]
    kept = [column for column in range(len(source.headers)) if column not in joined]
    with_tuples = replace(
        source,
        headers=[*(source.headers[column] for column in kept), *headers],
        column=lambda k: source.column(kept[k]) if k < len(kept) else vectors[k - len(kept)],
        file_column=None if source.file_column is None else kept.index(source.file_column),
        unsaved={kept.index(column): line for column, line in source.unsaved.items()},
    )
    # The terms name the coordinates, which are then no covariates.
    taken = {*names, *(f"{name}0" for name in names)}
    options = replace(
        options,
        state=headers[0],
        next_state=headers[1] if next_names else "",
        covariates=[name for name in listed(options.covariates) if name not in taken],
        decimal=mark if mark == "," else options.decimal,
    )
    return with_tuples, options, tuple(names)


def _names(source: Source, given: str | Sequence[str] | None) -> list[str]:
    """List an option's columns. Text such as 'mode,x' is several, unless a column has that name."""
    names = listed(given)
    if len(names) == 1 and "," in names[0] and Finder(source).find(names[0]) is None:
        return [name.strip() for name in names[0].split(",")]
    return names


def _vectors(source: Source, columns: list[int], mark: str) -> pd.Series:
    """Join columns into tuples. A row with an empty cell gets None."""
    parts = [_coordinate(source, column, mark) for column in columns]
    tuples = [None if None in vector else vector for vector in zip(*parts, strict=True)]
    return pd.Series(np.fromiter(tuples, object, source.rows), source.column(columns[0]).index)


def _coordinate(source: Source, column: int, mark: str) -> list[float | str | None]:
    """Read a column as numbers, or as words if most of its cells are none. None is missing."""
    cells = source.column(column)
    text = as_text(cells)
    is_empty: Array = np.asarray(text.is_null()) | matches(text, MISSING)
    numbers = cells.to_numpy(float) if cells.dtype.kind == "b" else to_floats(cells, mark)
    is_word = ~np.isfinite(numbers) & ~is_empty
    if is_word.sum() > (~is_empty).sum() / 2:
        codes, words = pd.factorize(np.array(text.to_pylist(), dtype=object))
        refuse_stray_rows(source, column, words, codes)
        source.notes += label_notes(words, codes)
        return text.to_pylist()
    source.refuse(is_word, column, "{} is no finite number, unlike most of the column.")
    return [None if np.isnan(number) else number for number in numbers.tolist()]
