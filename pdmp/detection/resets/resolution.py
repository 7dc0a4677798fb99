"""The least change that a recording can show: values are rounded, or held between readings."""

import numpy as np

from pdmp.detection.segmentation import Samples

_ROUNDED = 0.05  # the share of links with no change at all, from which rounding matters
_STILL = 0.4  # and from which the usual move is one step of the rounding, or one new reading
_IRREGULAR = 0.35  # the median of |log| of the ratio of successive waits; 1.1 if exponential


def resolution_of(samples: Samples) -> float:
    """Give the size of a change that rounding alone can make, or 0 if every change is a jump."""
    change = np.diff(samples.value)[samples.linked]
    moves = np.abs(change[change != 0])
    if not len(moves) or is_staircase(samples):
        return 0.0
    grid, still = float(np.diff(np.unique(samples.value)).min()), np.mean(change == 0)
    if still < _STILL:  # a few mended samples may lie off the grid
        return float(np.quantile(moves, 0.02)) if still > _ROUNDED else grid
    typical = float(np.median(moves))
    is_free_of_noise = typical > 2 * np.quantile(moves, 0.1) and moves_at_random(samples)
    return 0.0 if is_free_of_noise else typical


def is_staircase(samples: Samples) -> bool:
    """Tell whether the path mostly stands still, and else steps, always the same way."""
    change = np.diff(samples.value)[samples.linked]
    moves = change != 0
    is_one_way = change.min() >= 0 or change.max() <= 0
    return bool(
        is_one_way and moves.mean() < 0.5 and (moves[1:] & moves[:-1]).sum() <= moves.sum() / 2
    )


def moves_at_random(samples: Samples) -> bool:
    """Tell whether the waits between changes vary, as those of a rounded or held flow do not."""
    waits = np.diff(np.flatnonzero((np.diff(samples.value) != 0) & samples.linked))
    return len(waits) < 3 or bool(np.median(np.abs(np.diff(np.log(waits)))) > _IRREGULAR)
