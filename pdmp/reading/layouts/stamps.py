"""Time stamps and lengths of time that are written as text.

pandas and dateutil misread fractions in ISO 8601 durations, the sign in 'GMT+0100' and the names
of zones, so those are read here, and the libraries see only what is left.
"""

import re
import warnings
from datetime import UTC, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmp.core.arrays import Array
from pdmp.core.errors import require_choice
from pdmp.reading.layouts.numerals import as_text, matches
from pdmp.reading.source import Source

SPAN = (
    r"(-?\d+ days?,? ?)?[+-]?\d+:\d\d:\d\d(\.\d+)?"
    r"|-?\d+ days?|-?[\d.]+ ?(ns|us|ms|s|min|h)|P[\dT.,YWDHMS]+"
)
_PART = r"(?:(\d+(?:[.,]\d+)?)%s)?"
_ISO_SPAN = "^P(?=.*\\d)" + "".join(_PART % unit for unit in "YMWD")
_ISO_SPAN += "(?:T" + "".join(_PART % unit for unit in "HMS") + ")?$"
_NUMERIC_DATE = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)(?![\d./-])"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_SHORT_YEAR = rf"(?i)^(\d{{1,2}})[- /]((?:{_MONTHS})[a-z]*)[- /](\d\d)(?![\d:])"
# After a time of day: a name, an offset, or both; then perhaps a year, or a name in brackets.
_ZONE = (
    r"^(?P<stamp>.*?(?::\d\d|T\d{2,6})(?:\.\d+)?(?: ?[AaPp][Mm])?) ?"
    r"(?P<name>(?![AP]M\b)[A-Z]{1,5})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
    r"(?P<year> \d{4})?(?: \(.*\))?$"
)
_ZONE_HOURS = {
    **dict.fromkeys(["Z", "UT", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["WEST", "CET", "MEZ"], 1),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 2),
    **{"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
# Names with several meanings, and the partner in the same column that settles each.
_PAIRED = {"BST": ("GMT", 1), "CST": ("CDT", -6)}
SEVERAL_ZONES = "several"


def cleaned(cells: pd.Series) -> pd.Series:
    text = pd.Series(as_text(cells).to_pandas(), dtype="string").fillna("")
    return text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace("\u202f", " ")


def read_spans(source: Source, column: int, text: pd.Series) -> Array:
    iso = text.str.startswith("P").to_numpy(bool)
    written = text.where(text.str.fullmatch(SPAN) & ~iso).astype(object)
    spans = pd.to_timedelta(written, errors="coerce").to_numpy()
    if iso.any():
        parts = text.str.extract(_ISO_SPAN).apply(lambda part: part.str.replace(",", "."))
        parts = parts.astype(float).to_numpy()
        source.refuse(
            (parts[:, :2] > 0).any(axis=1),
            column,
            "{} counts months or years, which have no fixed length. Write it in days.",
        )
        seconds = np.nansum(parts[:, 2:] * [604800, 86400, 3600, 60, 1], axis=1)
        known = ~np.isnan(parts).all(axis=1)
        spans = np.where(known, pd.to_timedelta(seconds * known, unit="s").to_numpy(), spans)
    return spans


def read_iso_stamps(cells: pd.Series) -> tuple[Array, Any] | None:
    """Read a column that is all ISO 8601, in UTC or with no zone, as `read_stamps` would.

    Arrow does so in a small part of the time and the room. Any other column gives None.
    """
    if not matches(as_text(cells.iloc[:1]), r"^\d{4}-\d\d-\d\d").all():
        return None
    text = as_text(cells)
    zone = UTC if matches(text, "Z$").all() else None
    try:
        stamps = pc.cast(text, pa.timestamp("us", zone))
    except pa.ArrowInvalid:
        return None
    return np.asarray(pc.cast(stamps, pa.timestamp("us"))), zone


def read_stamps(source: Source, column: int, text: pd.Series, order: str | None) -> Any:
    """The stamps in UTC and their zone, or None if the column holds no dates."""
    source.refuse(
        text.str.fullmatch(r"\d+:\d\d(\.\d+)?").to_numpy(bool),
        column,
        "{} may be hours and minutes or minutes and seconds. Write it as hh:mm:ss.",
    )
    text = text.str.replace(_SHORT_YEAR, lambda m: f"{m[1]} {m[2]} {_year(m[3])}", regex=True)
    day_and_month = text.str.match(_NUMERIC_DATE).to_numpy(bool)
    dated = day_and_month | text.str.match(r"\d{4}[./-]\d\d?[./-]\d|\d{8}T").to_numpy(bool)
    if not dated.all():
        named = text.str.contains(_MONTHS, case=False) & text.str.contains(r"\d{4}")
        dated |= named.to_numpy(bool)
    if dated.mean() <= 0.5:
        return None
    text, offsets, zone = _without_zones(source, column, text.where(dated))
    if not day_and_month.any():
        return _parse(text) - offsets, zone
    readings = {each: _parse(_year_first(text, each)) for each in ("day-first", "month-first")}
    if order is not None:
        require_choice("date order", order, readings)
        return readings[order] - offsets, zone
    day_first, month_first = readings.values()
    if np.isnat(day_first).sum() == np.isnat(month_first).sum():
        source.refuse(
            day_and_month & (day_first != month_first) & ~np.isnat(day_first),
            column,
            "in {} the day or the month may come first. Say which with the option date_order "
            "(--date-order day-first or month-first).",
        )
    return min(readings.values(), key=lambda stamps: np.isnat(stamps).sum()) - offsets, zone


def as_utc(stamps: pd.Series) -> Array:
    """In microseconds unless finer digits are there, as nanoseconds span only 292 years."""
    naive = pd.to_datetime(stamps, utc=True).dt.tz_localize(None).to_numpy()
    coarse = naive.astype("datetime64[us]")
    known = coarse[~np.isnat(coarse)]
    if naive.dtype == "datetime64[ns]" and (known != naive[~np.isnat(coarse)]).any():
        return naive if np.ptp(known) < np.timedelta64(290 * 365, "D") else coarse
    return coarse


def _without_zones(source: Source, column: int, text: pd.Series) -> tuple[pd.Series, Any, Any]:
    parts = text.str.extract(_ZONE)
    written = parts["name"].fillna("") + " " + parts["offset"].fillna("")
    zoned, dated = (written != " ").to_numpy(bool), text.notna().to_numpy()
    if not zoned.any():
        return text, np.timedelta64(0, "m"), None
    odd, told = dated & ~zoned, "has no time zone, while other rows have"
    if odd.sum() > zoned.sum():
        odd, told = zoned, "has a time zone, while other rows have none"
    source.refuse(odd, column, f"{{}} {told}. Give all or none.")
    codes, distinct = pd.factorize(written.where(zoned))
    minutes = np.array([_minutes_east(each, set(parts["name"].dropna())) for each in distinct])
    if len(distinct) > 1:
        source.refuse(
            zoned & np.isnan(minutes)[codes],
            column,
            "the time zone of {} is unknown, or has several meanings. Write it as an offset such "
            "as +02:00.",
        )
    one = len(set(minutes)) == 1 and not np.isnan(minutes[0])
    zone = timezone(timedelta(minutes=float(minutes[0]))) if one else SEVERAL_ZONES
    offsets = np.nan_to_num(minutes)[codes].astype("timedelta64[m]")
    return (parts["stamp"] + parts["year"].fillna("")).where(zoned, text), offsets, zone


def _minutes_east(written: str, names: set[str]) -> float:
    name, offset = written.split(" ")
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        return (
            int(f"{offset[0]}1") * (60 * int(hours) + int(minutes)) if int(hours) < 24 else np.nan
        )
    partner, hours_east = _PAIRED.get(name, ("", 0))
    return 60 * (hours_east if partner in names else _ZONE_HOURS.get(name, np.nan))


def _year(written: str) -> int:
    return int(written) + (0 if len(written) > 2 else 1900 if int(written) > 68 else 2000)


def _year_first(text: pd.Series, order: str) -> pd.Series:
    def rewrite(found: re.Match[str]) -> str:
        day, month = map(int, found.group(1, 2) if order == "day-first" else found.group(2, 1))
        return f"{_year(found[3])}-{month:02}-{day:02}" if month <= 12 else "no date"

    return text.astype(object).str.replace(_NUMERIC_DATE, rewrite, regex=True)


def _parse(text: pd.Series) -> Array:
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    # The slow reader would swap an impossible month with the day, so it sees none.
    loose = stamps.isna() & ~text.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", na=True).to_numpy(bool)
    # Nor a date without a day or with an offset left in it, which it would guess at.
    loose &= ~text.str.contains(r"^\D*\d{4}\D*$|[A-Z]{3}[+-]\d", na=True).to_numpy(bool)
    if loose.any():
        with warnings.catch_warnings(action="ignore"):
            found = pd.to_datetime(text[loose], format="mixed", errors="coerce", utc=True)
        stamps = pd.concat([stamps[~loose], found]).sort_index() if (~loose).any() else found
    return as_utc(stamps)
