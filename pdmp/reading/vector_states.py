"""A state whose coordinates stand in several columns, such as a mode and a position."""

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


def state_columns(source: Source, options: Options) -> tuple[str, ...]:
    """Name the coordinates, if the option state lists several columns, also as 'mode,x'."""
    names = listed(options.state)
    if len(names) == 1 and Finder(source).find(names[0]) is None:
        names = [name.strip() for name in names[0].split(",")]
    return tuple(names) if len(names) > 1 else ()


def join_state_columns(
    source: Source, options: Options, names: tuple[str, ...]
) -> tuple[Source, Options]:
    """Replace those columns by one of tuples, and have the options name that one."""
    if options.next_state:
        raise InputError(
            "With a state in several columns, the next state is that of the next row. Leave the "
            "option next_state out."
        )
    finder = Finder(source)
    joined = [finder.required("state", name) for name in names]
    if len(set(joined)) < len(joined):
        raise InputError("The option state names a column twice.")
    source.require_values(joined)
    mark = find_decimal_mark(source, joined, options.decimal)
    parts = [_coordinate(source, column, mark) for column in joined]
    tuples = [None if None in vector else vector for vector in zip(*parts, strict=True)]
    states = pd.Series(np.fromiter(tuples, object, source.rows), source.column(joined[0]).index)
    kept = [column for column in range(len(source.headers)) if column not in joined]
    header = ", ".join(source.headers[column] for column in joined)
    with_tuples = replace(
        source,
        headers=[*(source.headers[column] for column in kept), header],
        column=lambda place: source.column(kept[place]) if place < len(kept) else states,
        file_column=None if source.file_column is None else kept.index(source.file_column),
        unsaved={kept.index(column): line for column, line in source.unsaved.items()},
    )
    # The terms name the coordinates, which are then no covariates.
    taken = {*names, *(f"{name}0" for name in names)}
    covariates = [name for name in listed(options.covariates) if name not in taken]
    decimal = mark if mark == "," else options.decimal
    return with_tuples, replace(
        options, state=header, next_state="", covariates=covariates, decimal=decimal
    )


def _coordinate(source: Source, column: int, mark: str) -> list[float | str | None]:
    """Read a column as numbers, or as words if most of its cells are none. Empty cells are None."""
    cells = source.column(column)
    text = as_text(cells)
    is_empty: Array = np.asarray(text.is_null()) | matches(text, MISSING)
    numbers = cells.to_numpy(float) if cells.dtype.kind == "b" else to_floats(cells, mark)
    is_word = ~np.isfinite(numbers) & ~is_empty
    if is_word.sum() > (~is_empty).sum() / 2:
        codes, words = pd.factorize(np.array(text.to_pylist(), dtype=object))
        refuse_stray_rows(source, column, words, codes)
        source.notes += label_notes(words)
        return text.to_pylist()
    source.refuse(is_word, column, "{} is no finite number, unlike most of the column.")
    return [None if np.isnan(number) else number for number in numbers.tolist()]
