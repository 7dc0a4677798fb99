"""How a row came to be observed: from what age (late entry), and how many times (its weight)."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_TOTAL_WEIGHT
from pdmp.core.sojourns import EXIT_TOLERANCE
from pdmp.reading.numerals import to_floats
from pdmp.reading.source import Source


def read_weights(source: Source, column: int, kept: Array) -> Array:
    weight = np.where(kept, to_floats(source.column(column), source.decimal), 0)
    source.refuse(
        ~((weight >= 0) & (weight == np.round(weight)) & (weight < np.inf)),
        column,
        "{} is no whole number from 0. A weight is a frequency, the number of sojourns that the "
        "row stands for; with any other kind the intervals would be wrong.",
    )
    if weight.sum() > MAX_TOTAL_WEIGHT:
        raise InputError(f"{source.name}: the weights sum to over {MAX_TOTAL_WEIGHT:,}, the limit.")
    if absent := (kept & (weight == 0)).sum():
        source.notes.append(f"{absent:,} row(s) of weight 0 are left out.")
    return weight.astype(np.int64)


def checked_entries(
    source: Source, column: int, entry: Array, duration: Array, kept: Array
) -> Array:
    source.refuse(
        kept & ~(entry >= 0),
        column,
        "{} is no age from 0. Give the sojourn's age when observation began, or 0.",
    )
    source.refuse(
        kept & (entry > duration * (1 + EXIT_TOLERANCE)),
        column,
        lambda row: (
            f"the entry at age {entry[row]:.12g} is after the sojourn's end at "
            f"{duration[row]:.12g}. Both run from the jump that began it, so if the duration is "
            "only the time under observation, add the entry to it."
        ),
    )
    return np.minimum(entry, duration)


def dead_time(source: Source, given: Any, duration: Array, kept: Array) -> tuple[Array, Array]:
    """The same entry for all, and the rows that last until then."""
    try:
        entry = np.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        entry = np.nan
    if not 0 <= entry < np.inf:
        raise InputError(
            f"{source.name}: the entry {given!r} is no column and no number from 0. Columns found: "
            f"{', '.join(source.headers[:40])}."
        )
    short = kept & (duration * (1 + EXIT_TOLERANCE) < entry)
    if short.any():
        source.notes.append(
            f"{short.sum():,} of {kept.sum():,} rows end before the entry at age {entry:g}, and "
            "are left out."
        )
    return np.minimum(entry, duration), kept & ~short
