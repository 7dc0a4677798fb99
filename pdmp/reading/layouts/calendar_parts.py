"""Dates that are written as one number, and times of day that stand in a column of their own."""

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.layouts.stamps import cleaned
from pdmp.reading.layouts.times import as_dates
from pdmp.reading.source import Source

TIME_OF_DAY = r"^(?:0 days )?(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([AaPp][Mm])?$"
_YEARS = (1700, 2200)  # within which a number may be a date


def compact_stamps(numbers: Array) -> Array | None:
    """Read numbers as YYYYMMDD, perhaps with hhmm or hhmmss after it; None unless all are such."""
    for clock_digits in (0, 4, 6):
        year = 10.0 ** (4 + clock_digits)
        if _YEARS[0] * year < numbers.min() and numbers.max() < _YEARS[1] * year:
            day, clock = np.divmod(numbers, 10**clock_digits)
            days, codes = np.unique(day, return_inverse=True)
            seconds = _seconds_of_digits(clock * 10 ** (6 - clock_digits))
            stamps = as_dates(days)[codes] + _as_lengths(seconds)
            return None if np.isnat(stamps).any() or (numbers % 1).any() else stamps
    return None


def read_times_of_day(source: Source, column: int) -> Array:
    """Give the time since midnight, from h:mm with or without seconds, whole hours, or hhmm."""
    codes, distinct = pd.factorize(source.column(column))
    cells = pd.Series(distinct)
    numbers = to_floats(cells, source.decimal)
    if np.isnan(numbers).all():
        seconds = _seconds_of_text(cleaned(cells))
    elif np.nanmax(numbers) <= 24:
        seconds = np.where(numbers % 1 == 0, numbers * 3600, np.nan)
    else:
        seconds = _seconds_of_digits(numbers * (100 if np.nanmax(numbers) <= 2400 else 1))
    seconds = np.append(seconds, np.nan)[codes]
    source.refuse(
        ~((seconds >= 0) & (seconds <= 86400)),
        column,
        "{} is no time of day, such as 13:05 or 13:05:30. Correct it, or remove the row.",
    )
    return _as_lengths(seconds)


def _seconds_of_text(text: pd.Series) -> Array:
    parts = text.str.extract(TIME_OF_DAY)
    hours, minutes, seconds = (
        parts[k].astype("Float64").to_numpy(float, na_value=np.nan) for k in range(3)
    )
    half = parts[3].fillna("").str.lower().to_numpy(str)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    return 3600 * hours + 60 * minutes + np.nan_to_num(seconds)


def _seconds_of_digits(hhmmss: Array) -> Array:
    """Give NaN for what no clock shows."""
    hours, rest = np.divmod(hhmmss, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    is_valid = (hhmmss <= 240_000) & (minutes < 60) & (seconds < 60)
    return np.where(is_valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _as_lengths(seconds: Array) -> Array:
    return np.round(seconds * 1e6).astype("timedelta64[us]")
