"""The columns that are kept beside the sojourns."""

from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import CAUSE, COLUMNS
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.formats.header_row import plain
from pdmp.reading.layouts.missing import listed_codes
from pdmp.reading.layouts.numerals import (
    MISSING,
    NOT_MEASURED,
    as_text,
    is_numeric,
    matches,
    parse_numbers,
)
from pdmp.reading.layouts.states import numbers_of
from pdmp.reading.source import Source

_RESERVED = {plain(name) for name in (*COLUMNS, "exit_time", "censored") if name != CAUSE}
_MOST = 0.5  # of the distinct values, which then say what a column is
_MOST_CHOICES = 10  # distinct values; with more, a column of numbers is taken to be a quantity


def read_covariates(source: Source, columns: dict[str, int], missing: Any) -> dict[str, Any]:
    """Give the values of each column by its name. `missing` is the option of that name."""
    for name in columns:
        if plain(name) in _RESERVED:
            raise InputError(
                f"{source.name}: the jump table has a column {name!r} of its own, so a covariate "
                "cannot have that name. Rename the column."
            )
    for column in columns.values():
        _check_decimal_mark(source, column)
    keeps_na = missing is not None and not listed_codes(missing)
    return {name: _values(source, column, keeps_na) for name, column in columns.items()}


def _check_decimal_mark(source: Source, column: int) -> None:
    """Refuse or doubt numbers that only their decimal mark makes text, and so groups."""
    cells = source.column(column)
    is_typed = source.lines is None
    if is_typed and pd.api.types.infer_dtype(cells) not in ("string", "mixed", "mixed-integer"):
        return
    if is_numeric(cells):
        return
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists
        return
    text = as_text(pd.Series(np.asarray(distinct, dtype=object)))
    mark = "." if is_typed else source.decimal
    own = parse_numbers(text, mark)
    other = parse_numbers(text, "," if mark == "." else ".")
    is_slip = np.isnan(own) & ~np.isnan(other)
    is_word = np.isnan(own) & ~is_slip & ~matches(text, NOT_MEASURED)
    if not is_slip.any() or is_word.mean() >= _MOST:
        return
    # A few whole numbers and the likes of '1,2' may be the answers to a multiple choice.
    has_fractions = (own[np.isfinite(own)] % 1 != 0).any()
    if not has_fractions and len(text) <= _MOST_CHOICES:
        return
    if not has_fractions and is_slip.mean() > _MOST:  # these may be codes, such as 250.1
        example = str(distinct[int(is_slip.argmax())])
        doubt = (
            f"The covariate {source.headers[column]!r} has numbers with another decimal mark than "
            f"{mark!r}, such as {example!r}, so each value is taken as a group. Write "
            "them with that mark; if they are labels, begin each with a letter."
        )
        source.notes.append(Note.warning("numbers_as_groups", doubt))
    else:
        source.refuse(
            np.append(is_slip, False)[codes],
            column,
            f"{{}} has another decimal mark than {mark!r}, which would make each value of this "
            "covariate a group. Write the numbers with that mark; if they are labels, begin each "
            "with a letter.",
        )


def _values(source: Source, column: int, keeps_na: bool) -> Any:
    """Typed columns stay as they are. Text is numbers if all that is not missing is."""
    cells = source.column(column)
    if source.lines is None or is_numeric(cells):
        return cells.values.copy() if cells.dtype.kind != "M" else cells.array.copy()
    codes, distinct = pd.factorize(cells)
    distinct = pd.Series(np.asarray(distinct, dtype=object))
    numbers = numbers_of(distinct, source.decimal)
    wordy = np.isnan(numbers) & ~matches(as_text(distinct), NOT_MEASURED)
    if wordy.any():
        if wordy.mean() < 0.5:
            source.notes.append(
                Note(
                    "covariate_as_text",
                    f"The covariate {source.headers[column]!r} is read as text, as it holds "
                    f"{distinct[wordy.argmax()]!r} among its numbers.",
                )
            )
        levels = np.array([*map(unescaped, distinct), None], dtype=object)
        if not keeps_na:
            is_na = np.append(matches(as_text(distinct), MISSING), False)
            source.notes += _na_notes(source.headers[column], levels[is_na], is_na[codes].sum())
            levels[is_na] = None
        return levels[codes]
    values = np.append(numbers, np.nan)[codes]
    whole = (values == np.round(values)).all() and np.abs(values).max() < 2**53
    return values.astype(np.int64) if whole else values


def _na_notes(header: str, words: Array, count: int) -> list[Note]:
    text = (
        f"In the covariate {header!r}, {count:,} cell(s) hold {' or '.join(words)}, and are read "
        "as missing. If that is the name of a group, set the option missing to ''."
    )
    return [Note("covariate_na", text)] if count else []
