"""Samples of one path that share a time: a reading logged twice, or those of a coarse clock."""

import numpy as np

from pdmp.core.arrays import Array, run_starts
from pdmp.core.notes import Note
from pdmp.reading.source import Source

# Ties are second copies if they differ this much more rarely than other neighbours do.
_RARELY = 0.1
# Rows are of several paths if this share is tied, and the next row is this many times as far in
# value as the same row of the next time. Along one path, it is the nearer.
_MOSTLY_TIED, _ZIGZAG = 0.3, 1.5
_NAME_THE_PATHS = "name the column that tells the paths apart with the option trajectory."


def untie(
    source: Source, column: int, time: Array, rows: Array, same_path: Array, readings: list[Array]
) -> tuple[Array, Array | slice]:
    """Make the times increase along each path.

    Args:
        source: The table, which takes the notes.
        column: That of the times, for errors to point at.
        time: (n,) times, by path.
        rows: (n,) their rows in the table.
        same_path: (n - 1,) whether each is of the same path as the next.
        readings: All that each row of the table says, the position first.

    Returns:
        The times of the samples that are kept, and which of the n those are.
    """
    spans = np.diff(time)
    source.refuse(
        np.append(False, same_path & (spans < 0)),
        column,
        "the time {} is not after that of the sample before. Sort the rows by time, or "
        + _NAME_THE_PATHS,
        rows,
    )
    is_tied = same_path & (spans == 0)
    if not is_tied.any():
        return time, slice(None)
    is_later = same_path & (spans > 0)
    differs = np.any([_differs(each[rows]) for each in readings], axis=0)
    is_kept = np.ones(len(time), dtype=bool)
    if is_later.any() and differs[is_tied].mean() <= _RARELY * differs[is_later].mean():
        is_kept[1:] = differs | ~is_tied
        text = f"{(~is_kept).sum():,} row(s) repeat the one before, time and all, and count once."
        source.notes.append(Note("repeated_samples", text))
    path = np.append(0, np.cumsum(~same_path))[is_kept]
    time, rows = time[is_kept], rows[is_kept]
    starts = run_starts(path, time)
    if len(starts) > len(time):
        return time, is_kept
    if not is_later.any() or _zigzags(readings[0][rows], starts):
        source.refuse(
            ~np.isin(np.arange(len(time)), starts),
            column,
            "the time {} is that of the sample before, and the rows seem to be of several paths. "
            f"If so, {_NAME_THE_PATHS} If not, give the option step and set time to ''.",
            rows,
        )
    text = (
        f"{len(time) - len(starts) + 1:,} sample(s) have the time of the one before, as from a "
        "coarse clock. Those of one time were spread evenly over its tick, in the order of the "
        "rows."
    )
    source.notes.append(Note("tied_times", text))
    return _spread(time, path, starts), is_kept


def _differs(values: Array) -> Array:
    is_missing = np.isnan(values)
    return (values[1:] != values[:-1]) & ~(is_missing[1:] & is_missing[:-1])


def _zigzags(values: Array, starts: Array) -> bool:
    """Say whether the rows of each time, which begin at `starts`, seem to be of several paths."""
    sizes = np.diff(starts)
    if 1 - len(sizes) / len(values) < _MOSTLY_TIED:
        return False
    lag = int(np.median(sizes[sizes > 1]))
    to_next_row = np.nansum(np.abs(np.diff(values))) / (len(values) - 1)
    to_next_time = np.nansum(np.abs(values[lag:] - values[:-lag])) / max(len(values) - lag, 1)
    return bool(to_next_row > _ZIGZAG * to_next_time)


def _spread(time: Array, path: Array, starts: Array) -> Array:
    """Put the k-th of the m samples of time t at t + tick k/m, for k from 0.

    The tick is the usual span between two distinct times, or that to the next if it is shorter.
    """
    first, sizes = starts[:-1], np.diff(starts)
    to_next = np.append(np.where(np.diff(path[first]) == 0, np.diff(time[first]), np.inf), np.inf)
    tick = np.minimum(to_next, np.median(to_next[np.isfinite(to_next)]))
    rank = np.arange(len(time)) - np.repeat(first, sizes)
    return time + rank * np.repeat(tick / sizes, sizes)
