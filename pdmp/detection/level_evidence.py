"""Whether fitted levels are real. A likelihood cannot tell: it gains from cutting up any curve."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.level_model import MAD_TO_SD, LevelFit, memory_of
from pdmp.detection.segmentation import Pieces, Samples

_MOST_EXACT = 10  # values of a path with no noise
_FEWEST_VISITS = 3  # to a level
_DIP = 0.7  # the density between two levels, relative to that at the rarer
_LONG_DWELL = 6  # times the memory of the noise, which noise alone does not keep up
_LEAST_GAP = 1.2  # between two levels, in sds of the noise
_ABRUPT = 0.6  # the share of a jump that is made within a sixth of the dwells on either side
_SMOOTHEST = 7.0  # the residuals' spread over that of their steps, at a correlation of 0.98
_STEP = 6.0  # sds of a step in the residuals, beyond which it is a jump that levels do not explain


def noise_free_levels(samples: Samples) -> Array | None:
    """Give the values of a path that takes a few exactly, and stays at each for random times."""
    if len(np.unique(samples.value[:10_000])) > _MOST_EXACT:
        return None
    values, codes = np.unique(samples.value, return_inverse=True)
    steps = np.diff(codes)[samples.linked]
    if len(values) > _MOST_EXACT or not (steps > 0).any() or not (steps < 0).any():
        return None
    pieces = Pieces.between(samples, samples.linked & (np.diff(codes) != 0))
    visits = np.bincount(codes[pieces.first])
    dwells = np.bincount(codes) / visits
    if len(values) == 2:
        return values if dwells.max() >= 2 else None
    # A rounded sawtooth stays equally long at each value, and rounded noise hardly at all.
    scatter = np.std(pieces.sizes / dwells[codes[pieces.first]])
    return values if dwells.min() >= 2 and scatter > 0.5 else None


def are_distinct(samples: Samples, fit: LevelFit) -> bool:
    """Tell whether each level is visited, and apart from the next.

    Two are apart if the histogram dips between them, or if the path stays at both for far longer
    than its noise remembers.
    """
    means, level = fit.model.means, fit.level
    pieces = Pieces.between(samples, samples.linked & (np.diff(level) != 0))
    visits = np.bincount(level[pieces.first], minlength=len(means))
    if visits.min() < min(_FEWEST_VISITS, len(pieces.first) // len(means)) or not visits.all():
        return False
    dwells = np.bincount(level) / visits
    memory = memory_of(samples.value - means[level], samples.linked & (np.diff(level) == 0))
    is_long = dwells > _LONG_DWELL * (1 + memory) / (1 - memory)
    for low, high in pairwise(range(len(means))):
        gap = means[high] - means[low]
        if gap < _LEAST_GAP * fit.model.sds[[low, high]].mean():
            return False
        if not (is_long[low] and is_long[high]) and not _dips(samples.value, *means[[low, high]]):
            return False
    return True


def are_levels(samples: Samples, fit: LevelFit) -> bool:
    """Tell whether the path jumps both ways between the levels, and only noise is left over."""
    level = fit.level
    is_jump = samples.linked & (np.diff(level) != 0)
    residuals = samples.value - fit.model.means[level]
    steps = np.diff(residuals)[samples.linked & ~is_jump]
    if not len(steps) or not are_distinct(samples, fit):
        return False
    step_sd = max(MAD_TO_SD * np.median(np.abs(steps - np.median(steps))), fit.model.sds.min() / 50)
    step_sd = max(step_sd, np.quantile(np.abs(steps - np.median(steps)), 0.9) / 1.645)
    if np.quantile(np.abs(residuals), 0.9) / 1.645 > _SMOOTHEST * step_sd / np.sqrt(2):
        return False
    # A glitch steps out and back, but a reset goes one way.
    unexplained = np.sign(steps[np.abs(steps) > _STEP * step_sd]).sum()
    return abs(unexplained) <= is_jump.sum() / 2 and _are_abrupt(samples, fit, is_jump)


def _dips(values: Array, low: float, high: float) -> bool:
    """Tell whether somewhere between two levels the histogram is clearly below both."""
    gap = high - low
    centres = low + gap * np.array([0, 1, 0.35, 0.5, 0.65])
    counts = np.array([np.count_nonzero(np.abs(values - each) < gap / 5) for each in centres])
    rarer, between = counts[:2].min(), counts[2:].min()
    return bool(between < _DIP * rarer and rarer - between > 2.5 * np.sqrt(rarer + between))


def _are_abrupt(samples: Samples, fit: LevelFit, is_jump: Array) -> bool:
    """Compare the means on both sides of the jumps with the levels, upwards and downwards."""
    pieces = Pieces.between(samples, is_jump)
    before = np.flatnonzero(pieces.ended)
    first, totals = pieces.first[before + 1], np.append(0, np.cumsum(samples.value))
    left, right = (pieces.sizes[before] + 5) // 6, (pieces.sizes[before + 1] + 5) // 6
    made = (totals[first + right] - totals[first]) / right
    made -= (totals[first] - totals[first - left]) / left
    gap = fit.model.means[fit.level[first]] - fit.model.means[fit.level[first - 1]]
    weights = np.minimum(left, right)  # as a brief dwell shows little either way
    for way in (gap > 0, gap < 0):
        if not way.any():
            return False
        share = np.quantile((made / gap)[way], 0.5, weights=weights[way], method="inverted_cdf")
        if share < _ABRUPT:
            return False
    return True
