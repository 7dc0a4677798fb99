"""Whether fitted levels are real. A likelihood cannot tell: it gains from cutting up any curve."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from pdmp.core.arrays import Array
from pdmp.detection.levels.model import LevelFit, LevelModel
from pdmp.detection.levels.passages import SHARP, rise_time
from pdmp.detection.segmentation import MAD_TO_SD, Pieces, Samples

_PLATEAU = 2.5  # rise times. A shorter dwell may be a spike, or one that a filter has cut down
_LONGEST_GLITCH = 3  # samples
_FEWEST_SAMPLES = 8  # on the plateaus of a level
_ON_PLATEAUS = 0.25  # and their least share of its samples
_MANY_VISITS = 20  # which make a level, however brief they are, if the jumps are sharp
_DIP = 0.7  # the density between two levels, relative to that at the rarer
_STANDS_OUT = 7.0  # standard errors of a dwell's mean. Noise that is cut into levels gives up to 5
_LONG_DWELL = 50  # memories of the noise. Beyond it the baseline's wander sets that error
_ABRUPT = 0.7  # the share of a jump that is made within a sixth of the dwells on either side
_FEW_JUMPS = 4  # between two levels, which may all look abrupt by chance
_FAR_APART = 5.0  # sds of the noise. A curve that is cut into levels gives about 3.5
_SMOOTH = 8.0  # the memory of the noise, from which it may be a curve or a random walk
_MANY_JUMPS, _BEYOND_CHANCE = 30, 7.0  # fewer jumps in such noise must be of so many sds
_SMOOTHEST = 5.0  # the memory of the noise over the rise time. A filter gives 1.5 to 3
_STEP = 6.0  # sds of a step in the residuals, beyond which it is a jump that levels do not explain
_SIDE = 3  # samples that are averaged on either side of a step
_HIDDEN = 3.5  # robust sds of such steps, beyond which one may be a jump
_PASSING = 0.65  # the share of dwells that are left the way they were entered. Chance gives a half
_FEWEST_PASSES = 8
_STEADY_PACE = 0.45  # the median log ratio of two dwells. Exponential ones have log 3
_NORMAL_90 = 1.645  # the 90th percentile of the size of a standard normal variable


def real_levels(samples: Samples, fit: LevelFit) -> Array:
    """Tell for each level whether the path holds it, apart from the others.

    Of two that are not apart, the one with more samples is real.
    """
    pieces = Pieces.between(samples, fit.is_jump(samples))
    count, at = len(fit.model.means), fit.level[pieces.first]
    rise = rise_time(samples, fit.level, fit.model.means)
    is_plateau = pieces.sizes > max(_LONGEST_GLITCH, _PLATEAU * rise)
    occupancy = np.bincount(fit.level, minlength=count)
    on_plateaus = np.bincount(at, pieces.sizes * is_plateau, count)
    is_real = on_plateaus >= np.maximum(_FEWEST_SAMPLES, _ON_PLATEAUS * occupancy)
    if rise < SHARP:
        is_real |= np.bincount(at, minlength=count) >= _MANY_VISITS
    held = np.flatnonzero(is_real)
    for pair in np.column_stack([held[:-1], held[1:]]):
        if not _are_apart(samples, fit, pieces, pair):
            is_real[pair[occupancy[pair].argmin()]] = False
    return is_real


def are_levels(samples: Samples, fit: LevelFit) -> bool:
    """Tell whether the path jumps abruptly both up and down, and only noise is left over."""
    is_jump = fit.is_jump(samples)
    pieces = Pieces.between(samples, is_jump)
    if is_rounded_slope(pieces, fit.level):
        return False
    before = np.flatnonzero(pieces.ended)
    is_up = fit.level[pieces.first[before + 1]] > fit.level[pieces.first[before]]
    for way in (before[is_up], before[~is_up]):
        if not len(way) or _abruptness(samples, fit, pieces, way) < _ABRUPT:
            return False
    model = fit.model
    gap = np.diff(model.means).min() / model.sds.mean()
    # Among a few turns of a smooth path, some look abrupt by chance.
    if model.filter_memory > _SMOOTH and len(before) < _MANY_JUMPS and gap < _BEYOND_CHANCE:
        return False
    # A filter smooths the noise only as much as the jumps.
    is_smooth = model.filter_memory > _SMOOTHEST * rise_time(samples, fit.level, model.means)
    if is_smooth and gap < _FAR_APART:
        return False
    steps = np.diff(fit.residuals(samples))[samples.linked & ~is_jump]
    if not len(steps):
        return False
    step_sd = np.quantile(np.abs(steps - np.median(steps)), 0.9) / _NORMAL_90
    # A glitch steps out and back, but a reset goes one way.
    is_large = np.abs(steps) > _STEP * max(step_sd, fit.model.sds.min() / 2)
    return bool(abs(np.sign(steps[is_large]).sum()) <= max(is_jump.sum() / 2, 3))


def hides_jumps(samples: Samples, fit: LevelFit) -> bool:
    """Tell whether the samples often step up and down within dwells, as between further levels."""
    blocks = len(fit.level) // _SIDE
    means = samples.value[: blocks * _SIDE].reshape(blocks, _SIDE).mean(axis=1)
    reach = 2 * int(_SIDE + rise_time(samples, fit.level, fit.model.means)) + 3
    is_near = maximum_filter1d((np.diff(fit.level) != 0) | ~samples.linked, reach)
    is_within = ~is_near[_SIDE // 2 :: _SIDE][1 : blocks - 1]
    sds = fit.model.sds[fit.level[_SIDE::_SIDE][: blocks - 2]]
    steps = ((means[2:] - means[:-2]) / sds)[is_within]
    if not len(steps) or fit.model.is_poisson:
        return False
    steps -= np.median(steps)
    least = max(_HIDDEN * MAD_TO_SD * np.median(np.abs(steps)), 1, fit.model.step / sds.min())
    fewer = min(np.sum(steps > least), np.sum(steps < -least))
    return bool(fewer > max(fit.is_jump(samples).sum() / 20, 3))


def is_rounded_slope(pieces: Pieces, level: Array) -> bool:
    """Tell whether the path mostly passes through its inner levels, at a steady pace."""
    at = level[pieces.first]
    is_inner = ((at > 0) & (at < at.max()) & pieces.begun & pieces.ended)[1:-1]
    change = np.diff(at)
    is_passed = is_inner & (change[:-1] * change[1:] > 0)
    if is_passed.sum() < max(is_inner.sum() * _PASSING, _FEWEST_PASSES):
        return False
    # Each dwell is compared with the last one that passed the same level.
    order = np.argsort(at[1:-1][is_passed], kind="stable")
    lengths = np.log(pieces.sizes[1:-1][is_passed][order])
    return bool(np.median(np.abs(np.diff(lengths))) < _STEADY_PACE)


def _are_apart(samples: Samples, fit: LevelFit, pieces: Pieces, pair: Array) -> bool:
    """Tell whether two levels are more than the halves of one, cut by its noise or its drift.

    They are if the histogram dips between them, or if the path jumps abruptly between dwells that
    are too long for noise.
    """
    model, at = fit.model, fit.level[pieces.first]
    low, high = model.means[pair]
    if _dips(samples.value, low, high, model):
        return True
    dwells = np.array([pieces.sizes[at == k].mean() for k in pair])
    sd, worth = model.sds[pair].max(), np.minimum(dwells / model.memory, _LONG_DWELL)
    error = sd * np.sqrt(np.mean(1 / worth))
    # Rounding can hide all the noise but its peaks, which then look like brief dwells.
    briefest = _LONGEST_GLITCH * (3 if high - low < 1.5 * model.step else 1)
    if high - low < _STANDS_OUT * error or dwells.min() < briefest:
        return False
    between = np.flatnonzero(pieces.ended & np.isin(at, pair) & np.isin(np.roll(at, -1), pair))
    if len(between) < _FEW_JUMPS:
        # Close levels that never meet are one, as it lies in different traces or under a drift.
        sizes = np.abs(np.diff(model.means[at]))[pieces.ended[:-1]]
        if not len(sizes) or high - low < max(_FAR_APART / 2 * sd, np.median(sizes) / 3):
            return False
    return not len(between) or _abruptness(samples, fit, pieces, between) >= _ABRUPT


def _dips(values: Array, low: float, high: float, model: LevelModel) -> bool:
    """Tell whether somewhere between two levels the histogram is clearly below both."""
    gap, step = high - low, model.step
    centres = low + gap * np.array([0, 1, 0.35, 0.5, 0.65])
    # A rounded value is spread over its step, or the histogram would dip between any two.
    lower = (centres[:, None] - gap / 5 - values) / step
    counts = ((lower + 2 * gap / 5 / step).clip(-0.5, 0.5) - lower.clip(-0.5, 0.5)).sum(axis=1)
    rarer, between = counts[:2].min(), counts[2:].min()
    error = np.sqrt((rarer + between) * model.memory)
    return bool(between < _DIP * rarer and rarer - between > 3 * error)


def _abruptness(samples: Samples, fit: LevelFit, pieces: Pieces, before: Array) -> float:
    """Give the median share of the jumps after these pieces that is made close to them."""
    first, totals = pieces.first[before + 1], np.append(0, np.cumsum(samples.value))
    left, right = (pieces.sizes[before] + 5) // 6, (pieces.sizes[before + 1] + 5) // 6
    made = (totals[first + right] - totals[first]) / right
    made -= (totals[first] - totals[first - left]) / left
    size = fit.model.means[fit.level[first]] - fit.model.means[fit.level[first - 1]]
    weights = np.minimum(left, right)  # as a brief dwell shows little either way
    return float(np.quantile(made / size, 0.5, weights=weights, method="inverted_cdf"))
