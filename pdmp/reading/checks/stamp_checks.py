"""Times that were taken as plain numbers, but look like dates."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.reading.layouts.times import as_dates, clock_unit
from pdmp.reading.options import Options


def doubt_stamps(times: Array, options: Options) -> Iterator[Note]:
    """Yield a warning for each kind of stamp that the times may be, the likeliest first."""
    if options.stamps is not None or times.dtype.kind not in "fi":
        return
    low, high, wanted = float(times.min()), float(times.max()), options.time_unit
    told = (
        "The times were taken as plain numbers{}, but look like {}. If they are, give the "
        "option stamps (--stamps {}). If not, set it to ''."
    )
    if low > 1.7e7 and high < 2.2e7 and not np.isnat(as_dates(times)).any():
        yield Note.warning(
            "numbers_as_stamps", told.format("", "dates written as YYYYMMDD", "yyyymmdd")
        )
    kinds = {"spreadsheet": (2e4, 7e4, "days", "a spreadsheet's dates, in days")}
    for power, unit in enumerate(["seconds", "milliseconds", "microseconds", "nanoseconds"]):
        kinds[unit] = 3e8 * 1000**power, 4e9 * 1000**power, unit, f"{unit} since 1970"
    for kind, (earliest, latest, unit, words) in kinds.items():
        if earliest < low and high < latest and clock_unit(wanted) not in (None, unit):
            yield Note.warning("numbers_as_stamps", told.format(f" of {wanted}", words, kind))
