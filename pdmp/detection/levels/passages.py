"""The samples that a filter, or a camera's frame, puts on the way from one level to another."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.segmentation import Samples

SHARP = 1.15  # the rise time below which no sample straddles a jump. Frames have 4/3
_ROUNDS = 3


def rise_time(samples: Samples, level: Array, means: Array) -> float:
    """Give the samples that a jump takes: its size g over the step d made at it, as Σg²/Σgd."""
    at = np.flatnonzero(samples.linked & (np.diff(level) != 0))
    sizes = means[level[at + 1]] - means[level[at]]
    steps = samples.value[at + 1] - samples.value[at]
    made = np.clip(steps * sizes, -(sizes**2), 3 * sizes**2)  # so that a glitch counts little
    share = made.sum() / (sizes @ sizes) if sizes.any() else 1.0
    return float(1 / np.clip(share, 0.01, 1))


def without_passages(samples: Samples, level: Array, means: Array) -> Array:
    """Give to their neighbours the dwells that are only the passage from one side to the other.

    Such a dwell lies between the levels before and after it, and is no longer than a jump takes.
    """
    if len(means) == 2:
        return level
    # A jump that is cut up looks quicker than it is, so its rise time is measured anew.
    longest = 1
    for _ in range(_ROUNDS):
        joined = _joined(samples, level, means, longest)
        rise = rise_time(samples, joined, means)
        if round(rise) <= longest:
            break
        longest = round(rise)
    return level if rise < SHARP else joined


def _joined(samples: Samples, level: Array, means: Array, longest: int) -> Array:
    """Put each sample of a passage of at most so many at the nearer of the levels at its ends."""
    first = np.append(0, np.flatnonzero((np.diff(level) != 0) | ~samples.linked) + 1)
    sizes = np.diff(first, append=len(level))
    change = np.diff(level[first]) * samples.linked[first[1:] - 1]
    is_passage = np.zeros(len(first), bool)
    is_passage[1:-1] = (change[:-1] * change[1:] > 0) & (sizes[1:-1] <= longest)
    kept = np.flatnonzero(~is_passage)
    rows = np.flatnonzero(np.repeat(is_passage, sizes))
    following = np.searchsorted(first[kept], rows)
    before, after = level[first[kept[following - 1]]], level[first[kept[following]]]
    is_short = np.abs(samples.value[rows] - means[before]) < np.abs(
        samples.value[rows] - means[after]
    )
    # The samples short of half-way are counted, and put first, so that a passage is one jump.
    short = np.bincount(following, is_short)[following]
    start = (first + sizes)[kept[following - 1]]
    level = level.copy()
    level[rows] = np.where(rows - start < short, before, after)
    return level
