"""Durations and time stamps, as numbers in a stated unit."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, require_choice
from pdmp.reading.numerals import MISSING, as_text, is_numeric, matches, to_floats
from pdmp.reading.source import Source

SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "years": 365.25 * 86400.0,
}
_SHORT = dict(zip(["ns", "us", "ms", "s", "min", "h", "d", "w", "y"], SECONDS, strict=True))
_SPAN = (
    r"(-?\d+ days?,? ?)?[+-]?\d+:\d\d:\d\d(\.\d+)?"
    r"|-?\d+ days?|-?[\d.]+ ?(ns|us|ms|s|min|h)|P[\dT.DHMS]+"
)
_NUMERIC_DATE = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)(?![\d./-])"
_ZONE = r"(?:Z|UTC|GMT|:\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?)$"
_MONTH_NAME = r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"


def clock_unit(time_unit: str | None) -> str:
    unit = _SHORT.get(time_unit or "s", f"{time_unit}".lower().removesuffix("s") + "s")
    require_choice("time unit", unit, SECONDS)
    return unit


def in_unit(spans: Array, time_unit: str | None) -> Array:
    """Timedeltas as numbers."""
    return spans / np.timedelta64(1, "s") / SECONDS[clock_unit(time_unit)]


def read_times(source: Source, column: int, date_order: str | None) -> Array:
    """Floats, timedeltas or datetimes, whichever the column holds."""
    cells = source.column(column)
    if cells.dtype.kind == "M":
        values = _as_utc(cells)
    elif cells.dtype.kind == "m":
        values = pd.to_timedelta(cells).to_numpy()
    else:
        values = to_floats(cells, source.decimal)
        if cells.dtype.kind in "OU" and np.isnan(values).mean() > 0.5:
            values = _from_text(source, column, date_order, values)
    kind = {"f": "a number", "m": "a length of time", "M": "a time stamp"}[values.dtype.kind]
    if values.dtype.kind == "f" and np.isinf(values).any():
        kind += " that is finite"
    source.refuse(
        ~np.isfinite(values), column, f"{{}} is not {kind}. Correct it, or remove the row."
    )
    return values


def read_lengths(source: Source, column: int, time_unit: str | None, mend: str) -> Array:
    """Lengths of time beside the durations, as numbers. NaN where a cell is missing."""
    cells = source.column(column)
    if cells.dtype.kind == "m":
        return in_unit(cells.to_numpy(), time_unit)
    values = to_floats(cells, source.decimal)
    if not is_numeric(cells):
        written = matches(as_text(cells), ".") & ~matches(as_text(cells), MISSING)
        if (unread := np.isnan(values) & written).any() and time_unit in SECONDS:
            spans = _spans(_cleaned(source, column))
            values = np.where(unread, in_unit(spans, time_unit), values)
        source.refuse(np.isnan(values) & written, column, f"{{}} is not a number. {mend}")
    return values


def read_end(end: Any, like: Array) -> Any:
    """The end of observation, in the same kind as the times."""
    try:
        if like.dtype.kind == "f":
            value = float(end)
        elif like.dtype.kind == "m":
            value = pd.Timedelta(str(end)).to_numpy() if re.fullmatch(_SPAN, str(end)) else np.nan
        else:
            value = _as_utc(pd.to_datetime(pd.Series([str(end)]), format="ISO8601"))[0]
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        example = {"f": "a number", "m": "as 12:30:00", "M": "as 2024-03-31T12:00"}[like.dtype.kind]
        raise InputError(f"Write the end of observation like the times ({example}), not {end!r}.")
    return value


def _cleaned(source: Source, column: int) -> pd.Series:
    text = pd.Series(as_text(source.column(column)).to_pandas(), dtype="string").fillna("")
    return text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace("\u202f", " ")


def _spans(text: pd.Series) -> Array:
    written = text.where(text.str.fullmatch(_SPAN)).astype(object)
    return pd.to_timedelta(written, errors="coerce").to_numpy()


def _from_text(source: Source, column: int, date_order: str | None, numbers: Array) -> Array:
    text = _cleaned(source, column)
    if text.str.fullmatch(_SPAN).mean() > 0.5:
        return _spans(text)
    source.refuse(
        text.str.fullmatch(r"\d+:\d\d(\.\d+)?").to_numpy(bool),
        column,
        "{} may be hours and minutes or minutes and seconds. Write it as hh:mm:ss.",
    )
    day_and_month = text.str.match(_NUMERIC_DATE).to_numpy(bool)
    dated = day_and_month | text.str.match(r"\d{4}[./-]\d\d?[./-]\d|\d{8}T").to_numpy(bool)
    dated |= (text.str.contains(_MONTH_NAME) & text.str.contains(r"\d{4}")).to_numpy(bool)
    if dated.mean() <= 0.5:
        return numbers
    zoned = text.str.contains(_ZONE).to_numpy(bool)
    if zoned.any():
        source.refuse(
            dated & ~zoned, column, "{} has no time zone, while other rows have. Give all or none."
        )
    text = text.where(dated)
    if not day_and_month.any():
        return _parse_stamps(text)
    readings = {
        order: _parse_stamps(_year_first(text, order)) for order in ("day-first", "month-first")
    }
    if date_order is not None:
        require_choice("date order", date_order, readings)
        return readings[date_order]
    day_first, month_first = readings.values()
    if np.isnat(day_first).sum() == np.isnat(month_first).sum():
        source.refuse(
            day_and_month & (day_first != month_first) & ~np.isnat(day_first),
            column,
            "in {} the day or the month may come first. Say which with the option date_order "
            "(--date-order day-first or month-first).",
        )
    return min(readings.values(), key=lambda stamps: np.isnat(stamps).sum())


def _year_first(text: pd.Series, order: str) -> pd.Series:
    def rewrite(found: re.Match[str]) -> str:
        first, second, year = (int(part) for part in found.groups())
        day, month = (first, second) if order == "day-first" else (second, first)
        year += 0 if year > 99 else 1900 if year > 68 else 2000
        return f"{year}-{month:02}-{day:02}" if month <= 12 else "no date"

    return text.astype(object).str.replace(_NUMERIC_DATE, rewrite, regex=True)


def _parse_stamps(text: pd.Series) -> Array:
    stamps = _as_utc(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True))
    # The slow reader would swap an impossible month with the day, so it sees none.
    loose = np.isnat(stamps) & ~text.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", na=True).to_numpy(bool)
    if loose.any():
        with warnings.catch_warnings(action="ignore"):
            stamps[loose] = _as_utc(
                pd.to_datetime(text[loose], format="mixed", errors="coerce", utc=True)
            )
    return stamps


def _as_utc(stamps: pd.Series) -> Array:
    naive = pd.to_datetime(stamps, utc=True).dt.tz_localize(None).to_numpy()
    return naive.astype("datetime64[ns]" if naive.dtype == "datetime64[ns]" else "datetime64[us]")
