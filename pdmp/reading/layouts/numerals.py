"""Numbers written as text, with either decimal mark."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.reading.source import Source

MISSING = "^(NA|NaN|nan|#N/A)$"
NOT_MEASURED = "^(?i)(na|nan|#?n/a|null)$"  # where a gap is usual, and is counted
_EXPONENT = r"([eE][+-]?\d+)?"
_SPACES = " '’\u00a0\u202f\u2009"


def _number(mark: str) -> str:
    groups = f"[{',' if mark == '.' else '.'}{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+)"
    return rf"^[+\-−]?({whole}([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}$"


# 1,234 and 1.234 are numbers under either mark.
_EITHER = r"^[+\-−]?[1-9]\d{0,2}[%s]\d{3}$"


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def as_text(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "U":
        return pa.array(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return pc.take(as_text(column.cat.categories.to_series()), pa.array(codes, mask=codes < 0))
    text = pc.utf8_trim_whitespace(pa.array(column.astype(object).astype("string"), pa.string()))
    return pc.if_else(pc.not_equal(text, ""), text, None)


def matches(text: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.fill_null(pc.match_substring_regex(text, pattern), False))


def to_floats(column: pd.Series, mark: str) -> Array:
    """NaN for a cell that is empty or no number."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(to_floats(column.cat.categories.to_series(), mark), np.nan)[
            column.cat.codes
        ]
    if not is_numeric(column):
        return parse_numbers(as_text(column), mark)
    if str(column.dtype).lower().startswith(("float32", "float[")):
        # By way of its digits: widened, a single-precision 0.3 would miss an exit time of 0.3.
        return parse_numbers(pc.cast(pa.array(column), pa.string()), ".")
    return column.to_numpy(dtype=float, na_value=np.nan)


def parse_numbers(text: pa.Array, mark: str) -> Array:
    if mark == ".":
        try:
            return np.asarray(pc.cast(text, pa.float64()), dtype=float)
        except pa.ArrowInvalid:
            pass
    valid = matches(text, f"{_number(mark)}|^(?i)[+-]?inf(inity)?$")
    text = pc.replace_substring_regex(text, f"[{',' if mark == '.' else '.'}{_SPACES}]", "")
    text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
    return np.asarray(pc.cast(pc.if_else(valid, text, None), pa.float64()), dtype=float)


def _distinct_text(column: pd.Series) -> pa.Array:
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return as_text(column.cat.categories.to_series() if categorical else column)


def find_decimal_mark(source: Source, used: Sequence[int], given: str | None) -> str:
    """The mark shown by the first column that shows one; the measured columns come first."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {given!r}.")
        return given
    cells = {k: column for k in used if (column := source.column(k)).dtype.kind in "OU"}
    # Only where semicolons hint at decimal commas can a point be a thousands separator.
    doubtful = ",." if source.delimiter == ";" else ","
    if not any(
        pc.any(pc.match_substring(text, mark)).as_py()
        for text in map(_distinct_text, cells.values())
        for mark in doubtful
    ):
        return "."
    for index in [*used, *(other for other in range(len(source.headers)) if other not in used)]:
        column = source.column(index)
        if column.dtype.kind == "f" and index == used[0]:
            return "."
        text = as_text(column)
        point, comma = (matches(text, _number(mark)) for mark in ".,")
        if (point != comma).any():
            return "." if (point & ~comma).sum() >= (comma & ~point).sum() else ","
    for index, column in cells.items():
        source.refuse(
            matches(as_text(column), _EITHER % doubtful),
            index,
            "{} may have a decimal mark or a thousands separator. Say which mark the file uses "
            "with the option decimal (--decimal , or --decimal .).",
        )
    return "."
