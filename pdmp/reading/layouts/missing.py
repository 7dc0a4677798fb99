"""The option `missing`: codes such as -99 that stand in a cell for no value."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number
from pdmp.core.notes import Note, Severity
from pdmp.reading.layouts.numerals import as_text, is_numeric, parse_numbers, to_floats
from pdmp.reading.source import Source


def listed_codes(given: Any) -> list[float | str]:
    """Give the option's codes as a list. '' and [] say that the table has none."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    codes = list(given) if is_several else [] if given is None else [given]
    if not all(isinstance(code, str) or is_number(code) for code in codes):
        raise InputError(
            f"The option missing is a number, a word or a list of them, not {given!r}."
        )
    return [code for code in codes if code != ""]


def find_coded(source: Source, columns: Iterable[int], given: Any) -> dict[int, Array]:
    """Mark the cells that hold a code, for each of these columns that has any, and note them."""
    numbers, words = _numbers_and_words(listed_codes(given), source.decimal)
    if not numbers and not words:
        return {}
    coded = {}
    for column in columns:
        cells = source.column(column)
        is_coded = np.isin(to_floats(cells, source.decimal), numbers)
        if words and not is_numeric(cells):
            is_coded |= np.asarray(pc.is_in(as_text(cells), pa.array(words)))
        if is_coded.any():
            coded[column] = is_coded
    counts = [f"{cells.sum():,} in {source.headers[k]!r}" for k, cells in coded.items()]
    text = f"Cells with a code for a missing value: {', '.join(counts[:20]) or 'none'}."
    # A code that no cell holds may have been mistyped.
    source.notes.append(
        Note("missing_codes", text, Severity.ASSUMPTION if coded else Severity.NOTE)
    )
    return coded


def emptied(source: Source, coded: dict[int, Array]) -> Source:
    """Give the table with the marked cells empty."""
    columns = {column: _without(source.column(column), cells) for column, cells in coded.items()}
    return with_columns(source, columns)


def with_columns(source: Source, columns: dict[int, pd.Series]) -> Source:
    """Give the table with these columns in place of its own. The two share their notes."""
    return replace(source, column=lambda k: columns[k] if k in columns else source.column(k))


def _without(cells: pd.Series, is_coded: Array) -> pd.Series:
    if cells.dtype.kind in "iu":  # so that whole numbers stay whole
        cells = cells.convert_dtypes()
    cells = cells.mask(is_coded)
    return cells.cat.remove_unused_categories() if cells.dtype == "category" else cells


def _numbers_and_words(codes: list[float | str], mark: str) -> tuple[list[float], list[str]]:
    """Part the codes by kind. The command gives numbers as text, perhaps as '-99,-9999'."""
    numbers = [float(code) for code in codes if not isinstance(code, str)]
    texts = [code for code in codes if isinstance(code, str)]
    if mark == ".":
        texts = [part for text in texts for part in text.split(",")]
    texts = [text.strip() for text in texts]
    written = pa.array([text.replace(",", ".") for text in texts], pa.string())
    values = parse_numbers(written, ".")
    words = [text for text, value in zip(texts, values, strict=True) if np.isnan(value)]
    return [*numbers, *values[~np.isnan(values)]], words
