"""An event log: each row says when a state was entered."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.reading.options import Options
from pdmp.reading.source import Source
from pdmp.reading.times import in_unit, read_end


def sojourns_of_log(
    source: Source, column: int, times: Array, following: Array, ends: Array, options: Options
) -> tuple[Array, Array, Array, float]:
    """Durations, which are censored, which rows begin a sojourn, and the rounding in a duration.

    In a log, a row marked as censored is no jump: it says when observation ended.
    """
    last = following < 0
    later = times[following]
    later[last] = times[last] if options.end is None else read_end(options.end, times)
    backwards = np.zeros(len(times), dtype=bool)
    backwards[following[~last & (later < times)]] = True
    source.refuse(
        backwards,
        column,
        "the time {} is before that of the previous row of its trajectory. Sort the rows by time, "
        "name the trajectory column, or, if these are durations, name the duration column.",
    )
    source.refuse(
        last & ~ends & (later < times), column, "the time {} is after the end of observation."
    )
    kept = ~ends if options.end is not None else ~ends & ~last
    if not kept.any():
        raise InputError(f"{source.name}: no trajectory has two events, so there is no sojourn.")
    if options.end is None and (unfinished := (last & ~ends).sum()):
        source.notes.append(
            f"The last event of {unfinished:,} trajectory(ies) begins a sojourn of unknown "
            "length, which is left out. The option end counts it as censored at the end of "
            "observation."
        )
    censored = last | ends[following]
    if times.dtype.kind != "f":
        return in_unit(later - times, options.time_unit) * kept, censored, kept, 0.0
    # A difference of large times is only as precise as they are: drop the digits that are noise.
    noise = 4 * float(np.spacing(np.abs(times).max()))
    duration = (later - times) * kept
    tidy = np.round(duration, min(-int(np.ceil(np.log10(10 * noise))), 300))
    return np.where(np.abs(tidy - duration) <= noise, tidy, duration), censored, kept, 2 * noise
