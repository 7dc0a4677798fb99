"""How a row came to be observed: from what age (late entry), and how many times (its weight)."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_TOTAL_WEIGHT
from pdmp.core.sojourns import EXIT_TOLERANCE
from pdmp.reading.layouts.measured import of_dwells
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.times import Clock
from pdmp.reading.source import Source


def read_weights(source: Source, column: int, rows: Rows) -> Array | None:
    """By row of the source; None if they change nothing. Rows of weight 0 are left out."""
    weight = to_floats(source.column(column), source.decimal)
    own = rows.of_source(weight)
    source.refuse(
        ~((own >= 0) & (own == np.round(own)) & (own < np.inf)),
        column,
        "{} is no whole number from 0. A weight is a frequency, the number of sojourns that the "
        "row stands for; with any other kind the intervals would be wrong.",
        rows.row,
    )
    if own.sum() > MAX_TOTAL_WEIGHT:
        raise InputError(f"{source.name}: the weights sum to over {MAX_TOTAL_WEIGHT:,}, the limit.")
    rows.leave_out(own == 0, "of weight 0")
    return np.nan_to_num(weight, posinf=0).astype(np.int64) if (own > 1).any() else None


def read_entries(clock: Clock, column: int, rows: Rows) -> Array:
    mend = "Give the sojourn's age when observation began, or 0."
    entry = rows.of_source(clock.lengths(column, mend))
    clock.source.refuse(~(entry >= 0), column, f"{{}} is no age from 0. {mend}", rows.row)
    return entry


def enter_late(source: Source, column: int, rows: Rows, entry: Array) -> None:
    duration = rows.duration
    source.refuse(
        entry > duration * (1 + EXIT_TOLERANCE),
        column,
        lambda row: (
            f"the entry at age {entry[row]:.12g} is after the sojourn's end at "
            f"{duration[row]:.12g}. Both run from the jump that began it, so if the duration is "
            "only the time under observation, add the entry to it."
        ),
        rows.row,
    )
    rows.entry = np.minimum(entry, duration)


def apply_dead_time(source: Source, given: Any, rows: Rows) -> None:
    """The same entry for all."""
    try:
        entry = np.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        entry = np.nan
    if not 0 <= entry < np.inf:
        raise InputError(
            f"{source.name}: the entry {given!r} is no column and no number from 0. Columns found: "
            f"{', '.join(source.headers[:40])}."
        )
    short = rows.duration * (1 + EXIT_TOLERANCE) < entry
    rows.measurement = rows.measurement or of_dwells(rows, entry, short)
    rows.leave_out(short, f"ending before the entry at age {entry:g}")
    earlier = 0.0 if rows.entry is None else rows.entry
    rows.entry = np.minimum(np.maximum(entry, earlier), rows.duration)
