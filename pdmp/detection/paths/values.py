"""What a recording says at each row: its position, its flag and its mode."""

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.notes import Note
from pdmp.detection.paths.columns import Columns, Value
from pdmp.reading.checks.missing_codes import is_doubting, likely_codes, told_codes
from pdmp.reading.layouts.censoring import word_of
from pdmp.reading.layouts.numerals import (
    NOT_MEASURED,
    as_text,
    is_numeric,
    matches,
    to_floats,
)
from pdmp.reading.layouts.states import code_states
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_FLAGS = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0, "": 0.0}


def read_values(source: Source, columns: Columns, reading: Options) -> list[Array]:
    """Give each value by row, with NaN where it is missing."""
    needed = dict.fromkeys(k for value in columns.values for k in value.columns.values())
    numbers = {column: _numbers(source, column) for column in needed}
    if is_doubting(reading.missing):
        numbers |= _without_likely_codes(source, {k: numbers[k] for k in columns.measured})
    return [_evaluate(source, value, numbers) for value in columns.values]


def _numbers(source: Source, column: int) -> Array:
    cells = source.column(column)
    if cells.dtype.kind == "b":
        return cells.to_numpy(float, na_value=np.nan)
    values = to_floats(cells, source.decimal)
    is_bad = np.isinf(values)
    if not is_numeric(cells) and np.isnan(values).any():
        text = as_text(cells)
        is_bad |= np.isnan(values) & matches(text, ".") & ~matches(text, NOT_MEASURED)
    source.refuse(
        is_bad,
        column,
        "{} is not a finite number. Correct it, or leave the cell empty; if it stands for no "
        "value, give it with the option missing. A column of modes is named with the option modes.",
    )
    return values


def _without_likely_codes(source: Source, numbers: dict[int, Array]) -> dict[int, Array]:
    """Leave out what looks like a code, as a search would take it for the largest of jumps."""
    mended = {}
    warnings: dict[tuple[float, ...], str] = {}  # one for all columns with the same codes
    for column, values in numbers.items():
        if codes := likely_codes(values):
            mended[column] = np.where(np.isin(values, codes), np.nan, values)
            done = "Such samples were left out."
            warnings.setdefault(
                tuple(codes), told_codes(source.headers[column], values, codes, done)
            )
    source.notes += [Note.warning("missing_code", text) for text in warnings.values()]
    return mended


def _evaluate(source: Source, value: Value, numbers: dict[int, Array]) -> Array:
    inputs = {name: numbers[column] for name, column in value.columns.items()}
    if value.formula is None:
        return inputs[value.name]
    result = value.formula(**inputs)
    # A comparison would make a number of a missing one.
    is_measured = ~np.any([np.isnan(each) for each in inputs.values()], axis=0)
    if undefined := np.count_nonzero(is_measured & ~np.isfinite(result)):
        text = (
            f"The formula {value.name!r} has no finite value at {undefined:,} sample(s), as with "
            "0/0. They count as missing."
        )
        source.notes.append(Note("undefined_values", text))
    return np.where(is_measured & np.isfinite(result), result, np.nan)


def read_flags(source: Source, column: int) -> Array:
    """Say for each row whether it is flagged. An empty cell is not."""
    codes, distinct = pd.factorize(source.column(column))
    flags = np.array([*(_FLAGS.get(word_of(cell), np.nan) for cell in distinct), 0.0])[codes]
    source.refuse(
        np.isnan(flags),
        column,
        "a flag is 0 or 1, or true or false, not {}. If the column holds each sample's state, name "
        "it with the option modes (--modes) instead.",
    )
    return flags == 1


def read_modes(source: Source, column: int) -> tuple[Array, Array]:
    """Give the code of each row's mode, which is -1 if it has none, and the label of each code."""
    cells = source.column(column)
    if not is_numeric(cells):
        cells = cells.mask(matches(as_text(cells), NOT_MEASURED))
    labels, (codes,) = code_states(source, [cells])
    if len(labels) > MAX_LEVELS:
        raise InputError(
            f"{source.name}: the column {source.headers[column]!r} has {len(labels):,} values, "
            f"and there may be {MAX_LEVELS} modes. If it is the position, name it with the option "
            "value."
        )
    return codes, labels
