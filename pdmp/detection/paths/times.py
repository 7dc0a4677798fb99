"""The time of each sample: from one column, from a date and a time of day, or by counting."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, run_starts
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.columns import UNIT, Columns, PathFinder, first_numbers
from pdmp.reading.checks.stamp_checks import doubt_stamps
from pdmp.reading.inspected import INSPECTED
from pdmp.reading.layouts.calendar_parts import TIME_OF_DAY, compact_stamps, read_times_of_day
from pdmp.reading.layouts.missing import with_columns
from pdmp.reading.layouts.numerals import as_text, matches, to_floats
from pdmp.reading.layouts.times import Clock, clock_unit
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_SAME_STEP = 0.01  # the share by which rounded times may miss their step


@dataclass(frozen=True)
class Times:
    values: Array  # (n,), by path
    unit: str | None
    told: str  # where they come from


def read_times(
    source: Source,
    columns: Columns,
    options: PathOptions,
    reading: Options,
    rows: Array,
    same_path: Array,
) -> Times:
    """Give the times of the (n,) rows, which are by path; (n - 1,) `same_path` links them."""
    if not columns.time:
        return _counted(source, columns, options.step, reading, rows, same_path)
    at = _with_date(source, columns.time, rows, same_path)
    clock = _clock_for(source, at, reading)
    if at[1:]:
        written = _read_dates(clock, at[0]) + read_times_of_day(source, at[1])
    else:
        written = clock.read(at[0])
    time = clock.between(written.min(keepdims=True), written)[0]
    if written.dtype.kind == "f":  # on the recording's own clock
        time += clock.in_unit(written.min())
    source.notes += _doubt_unit(source.headers[at[0]], written, reading)[:1]
    times = Times(time[rows], clock.unit, " and ".join(repr(source.headers[k]) for k in at))
    if options.step is None:
        return times
    return _with_step(source, times, options.step, same_path, written.dtype.kind == "f")


def _with_date(source: Source, at: list[int], rows: Array, same_path: Array) -> list[int]:
    """Put a column 'date' before the times of day, unless those are enough as they stand."""
    date = PathFinder(source).find("date")
    if at[1:] or date in (None, at[0]):
        return at
    assert date is not None
    text = as_text(source.column(at[0]).iloc[:INSPECTED])
    if not matches(text, TIME_OF_DAY).all():
        return at
    days = pd.factorize(source.column(date))[0][rows]
    has_seconds = matches(text, r":\d\d:").all() and not matches(text, "[Mm]$").any()
    return at if has_seconds and not np.diff(days)[same_path].any() else [date, *at]


def _clock_for(source: Source, at: list[int], reading: Options) -> Clock:
    """Take numbers such as 20100131 for dates if all are, as no count of samples passes that."""
    cells = source.column(at[0])
    if reading.stamps is not None or compact_stamps(first_numbers(source, at[0])[:1]) is None:
        return Clock(source, reading)
    numbers = to_floats(cells, source.decimal)
    stamps = compact_stamps(numbers)
    is_like_a_count = np.ptp(numbers // 100) == 0
    if stamps is None or (is_like_a_count and not at[1:]):
        return Clock(source, reading)
    is_daily = not at[1:] and numbers.max() < 1e8
    unit = reading.time_unit or ("days" if is_daily else None)
    text = (
        f"The column {source.headers[at[0]]!r} was read as dates, the first being "
        f"{np.datetime_as_string(stamps[0], 'D')}{f', and times are in {unit}' if unit else ''}. "
        "If it holds plain numbers, set the option stamps to ''."
    )
    source.notes.append(Note("numbers_as_dates", text))
    return Clock(with_columns(source, {at[0]: pd.Series(stamps)}), replace(reading, time_unit=unit))


def _read_dates(clock: Clock, column: int) -> Array:
    """Read each day's date once, as thousands of samples may share it."""
    source, cells = clock.source, clock.source.column(column)
    codes, days = pd.factorize(cells, use_na_sentinel=False)
    clock.source = with_columns(source, {column: pd.Series(days)})
    try:
        dates = clock.read(column)[codes]
    except InputError:  # again with every row, so that the error names the right line
        clock.source = source
        dates = clock.read(column)
    if dates.dtype.kind == "M":
        return dates
    counts_days = (
        clock.options.stamps == "spreadsheet" or clock_unit(clock.options.stamps) == "days"
    )
    source.refuse(
        dates % 1 != 0 if counts_days and dates.dtype.kind == "f" else np.ones(1, bool),
        column,
        "{} is no date. Name the date first, and then the time of day. If it is a whole number of "
        "days, as in a spreadsheet, give the option stamps (--stamps days).",
    )
    return dates.astype("datetime64[D]")


def _doubt_unit(header: str, written: Array, reading: Options) -> list[Note]:
    """Warn where plain numbers get the label of one unit, but seem to count another."""
    doubts = list(doubt_stamps(written[:INSPECTED], reading))
    own = clock_unit(found[1]) if (found := UNIT.search(header)) else None
    is_plain = written.dtype.kind == "f" and reading.stamps is None
    if is_plain and own and clock_unit(reading.time_unit) not in (None, own):
        text = (
            f"The times were taken as plain numbers of {reading.time_unit}, but their column is "
            f"named {header!r}. To convert them, give the option stamps (--stamps {own}). If not, "
            "set it to ''."
        )
        doubts.append(Note.warning("numbers_as_stamps", text))
    return doubts


def _with_step(source: Source, times: Times, step: float, same_path: Array, plain: bool) -> Times:
    """Let a step stand beside a column that agrees with it, or that numbers the frames."""
    usual = float(np.median(np.diff(times.values)[same_path])) if same_path.any() else step
    if abs(usual - step) <= _SAME_STEP * step:
        return times
    if plain and usual == 1 and not (times.values % 1).any():
        return replace(times, values=times.values * step, told=f"{times.told} in steps of {step:g}")
    raise InputError(
        f"{source.name}: the step is {step:g}, but the times in {times.told} are mostly {usual:g} "
        "apart. Leave out the option step; or, to pass over that column, set the option time to ''."
    )


def _counted(
    source: Source,
    columns: Columns,
    step: float | None,
    reading: Options,
    rows: Array,
    same_path: Array,
) -> Times:
    """Count each path's samples from 0."""
    if step is None and reading.time_unit not in (None, "", "samples"):
        raise InputError(
            f"{source.name} has no column of times. Give the time between two samples, in "
            f"{reading.time_unit}, with the option step (--step)."
        )
    if reading.stamps:
        raise InputError(
            f"{source.name}: the option stamps needs a column, named by the option time."
        )
    place = np.arange(len(rows))
    if source.lines is not None and not columns.trajectory:
        place = _places_of_lines(source, source.lines[rows], same_path)
    starts = run_starts(np.append(0, np.cumsum(~same_path)))
    count = place - np.repeat(place[starts[:-1]], np.diff(starts))
    if step is not None:
        return Times(count * float(step), reading.time_unit, f"steps of {step:g}")
    text = (
        "There is no column of times, so time is counted in samples, and rates are per sample. "
        "The option step (--step) gives the time between two samples."
    )
    source.notes.append(Note("time_in_samples", text))
    return Times(count * 1.0, "samples", "counted in samples")


def _places_of_lines(source: Source, lines: Array, same_path: Array) -> Array:
    """Count an empty line too: it is how a column of values alone shows a missing one."""
    apart = np.diff(lines)
    spacing = apart[same_path].min(initial=len(lines))
    steps = np.where(same_path, apart // spacing, 1)
    if skipped := int((steps - 1).sum()):
        text = f"{skipped:,} line(s) with no value among the samples each count as a missing one."
        source.notes.append(Note("empty_lines", text))
    return np.append(0, np.cumsum(steps))
