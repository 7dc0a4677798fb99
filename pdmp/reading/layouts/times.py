"""Columns of times, and the lengths between them as numbers in a stated unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.notes import Note
from pdmp.reading.layouts.numerals import MISSING, as_text, is_numeric, matches, to_floats
from pdmp.reading.layouts.stamps import (
    SEVERAL_ZONES,
    SPAN,
    as_utc,
    cleaned,
    read_iso_stamps,
    read_spans,
    read_stamps,
)
from pdmp.reading.options import STAMPS, Options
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
_KINDS = {"f": "a number", "i": "a number", "m": "a length of time", "M": "a time stamp"}


def clock_unit(label: str | None) -> str | None:
    """The unit that a label names, if it is one of fixed length."""
    unit = _SHORT.get(label or "", f"{label}".lower().removesuffix("s") + "s")
    return unit if unit in SECONDS else None


def as_dates(numbers: Array) -> Array:
    """From YYYYMMDD; NaT for any other number."""
    whole = (numbers == np.round(numbers)) & (numbers > 1e7) & (numbers < 1e8)
    digits = pd.Series(np.where(whole, numbers, 0).astype(np.int64)).astype(str)
    return as_utc(pd.to_datetime(digits, format="%Y%m%d", errors="coerce"))


@dataclass
class Clock:
    """Reads the times of one table, which are all numbers, all lengths of time or all stamps."""

    source: Source
    options: Options
    unit: str | None = None  # of the results
    _scale: float = 1.0  # from the table's plain numbers to that
    _kind: str = ""
    _zone: Any = None

    def __post_init__(self) -> None:
        stamps, wanted = self.options.stamps, self.options.time_unit
        if stamps:
            require_choice("kind of stamps", clock_unit(stamps) or stamps, STAMPS)
        written = "days" if stamps in ("spreadsheet", "yyyymmdd") else stamps or self.source.unit
        self.unit = wanted or written
        if wanted and (was := clock_unit(written)) and (stamps or clock_unit(wanted)):
            self._scale = SECONDS[was] / self._seconds()

    def read(self, column: int, filler: int | None = None) -> Array:
        """Floats, timedeltas or datetimes; or integers, where floats would lose digits.

        An empty cell is an error, unless a filler column stands in for it.
        """
        source, cells = self.source, self.source.column(column)
        if filler is not None and cells.isna().any():
            cells = pd.Series(
                np.where(cells.isna(), source.column(filler).astype(object), cells.astype(object))
            )
            cells = cells.infer_objects()
        values = self._values(column, cells)
        told = _KINDS[values.dtype.kind]
        if values.dtype.kind == "f" and np.isinf(values).any():
            told += " that is finite"
        source.refuse(
            ~np.isfinite(values), column, f"{{}} is not {told}. Correct it, or remove the row."
        )
        if self._kind and _KINDS[self._kind] != told:
            source.refuse(
                np.ones(1, bool),
                column,
                f"{{}} is not {_KINDS[self._kind]}, as the other times are.",
            )
        if not self._kind and values.dtype.kind in "mM":
            if self.unit is None:
                source.notes.append(
                    Note(
                        "unit_is_seconds",
                        "Times are in seconds, so rates are per second. The option time_unit "
                        "changes that.",
                    )
                )
            self.unit = self.unit or "seconds"
            self._seconds()
            self.unit = clock_unit(self.unit)
        self._kind = values.dtype.kind
        return values

    def in_unit(self, lengths: Array) -> Array:
        if lengths.dtype.kind == "m":
            return lengths / np.timedelta64(1, "s") / self._seconds()
        return lengths * self._scale + 0.0  # a copy, with no negative zero

    def between(self, earlier: Array, later: Array) -> tuple[Array, float]:
        """The lengths, and the rounding in them."""
        lengths = later - earlier
        if lengths.dtype.kind != "f":
            return self.in_unit(lengths), 0.0
        # A difference of large times is only as precise as they are: drop the noisy digits.
        noise = 4 * float(np.spacing(np.abs(earlier).max()))
        tidy = np.round(lengths, min(-int(np.ceil(np.log10(10 * noise))), 300))
        return self.in_unit(
            np.where(np.abs(tidy - lengths) <= noise, tidy, lengths)
        ), 2 * noise * self._scale

    def lengths(self, column: int, mend: str) -> Array:
        """A column of lengths beside the durations. NaN where a cell is missing."""
        cells = self.source.column(column)
        if cells.dtype.kind == "m":
            return self.in_unit(pd.to_timedelta(cells).to_numpy())
        values = self.in_unit(to_floats(cells, self.source.decimal))
        if not is_numeric(cells) and np.isnan(values).any():
            written = matches(as_text(cells), ".") & ~matches(as_text(cells), MISSING)
            if (unread := np.isnan(values) & written).any() and clock_unit(self.unit):
                spans = read_spans(self.source, column, cleaned(cells))
                values = np.where(unread, self.in_unit(spans), values)
            self.source.refuse(np.isnan(values) & written, column, f"{{}} is not a number. {mend}")
        return values

    def of_option(self, column: int | None, option: str, rows: Array | slice) -> Any:
        """For these rows, the value of an option that is a column or a time on this clock."""
        if column is not None:
            return self.read(column)[rows]
        given = getattr(self.options, option)
        try:
            value = self._moment(given, option)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            value = np.nan
        if not np.isfinite(value):
            example = {"m": "as 12:30:00", "M": "as 2024-03-31T12:00"}.get(self._kind, "a number")
            raise InputError(
                f"Write the option {option} like the times ({example}), not {given!r}."
            )
        return value

    def _moment(self, given: Any, option: str) -> Any:
        if self._kind in "fi":
            return int(given) if self._kind == "i" and str(given).isdigit() else float(given)
        if self._kind == "m":
            return read_spans(self.source, 0, pd.Series([str(given)], dtype="string"))[0]
        text = str(int(given)) if is_number(given) else str(given)
        stamp = pd.to_datetime(pd.Series([text]), format="ISO8601")
        if stamp.dt.tz is None and self._zone is SEVERAL_ZONES:
            raise InputError(
                f"The times have zones, so give the option {option} one, as in +02:00."
            )
        if stamp.dt.tz is not None and self._zone is None and stamp[0].utcoffset():
            raise InputError(f"The times have no zone, so give the option {option} none either.")
        return as_utc(stamp if stamp.dt.tz else stamp.dt.tz_localize(self._zone))[0]

    def _seconds(self) -> float:
        unit = clock_unit(self.unit or "seconds")
        require_choice("time unit", unit or self.unit, SECONDS)
        return SECONDS[str(unit)]

    def _values(self, column: int, cells: pd.Series) -> Array:
        source = self.source
        if cells.dtype.kind == "M":
            self._zone = getattr(cells.dt, "tz", None)
            return as_utc(cells)
        if cells.dtype.kind == "m":
            return pd.to_timedelta(cells).to_numpy()
        if cells.dtype.kind in "OU" and (iso := read_iso_stamps(cells)) is not None:
            values, self._zone = iso
            return values
        values = to_floats(cells, source.decimal)
        if cells.dtype.kind in "OU" and np.isnan(values).mean() > 0.5:
            if (text := cleaned(cells)).str.fullmatch(SPAN).mean() > 0.5:
                return read_spans(source, column, text)
            if (found := read_stamps(source, column, text, self.options.date_order)) is not None:
                values, self._zone = found
        elif self.options.stamps == "yyyymmdd":
            return as_dates(values)
        elif 2**53 <= np.abs(values).max() < 2**63:
            digits = pa.array(cells) if cells.dtype.kind in "iu" else as_text(cells)
            if cells.dtype.kind in "iu" or matches(digits, r"^\d+$").all():
                return np.asarray(pc.cast(digits, pa.int64()))
        return values
