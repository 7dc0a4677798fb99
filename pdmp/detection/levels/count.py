"""How many levels a path has: one more is fitted at a time, for as long as they are real."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.levels.evidence import hides_jumps, real_levels
from pdmp.detection.levels.model import LevelFit, fit_levels
from pdmp.detection.segmentation import Samples

MOST_LEVELS = 12  # that are tried unasked
_PATIENCE = 2  # levels that may be added in a row without one more real level
_BLOCKS = (1, 5, 25)  # samples, over which a new level is looked for
_JUMPS_COST = 8.0  # in log likelihood, of going to a new level and back
_MOST_GAIN = 5.0  # of one sample, so that a few glitches do not outweigh a level


def chosen_fit(samples: Samples, step: float) -> LevelFit | None:
    """Give the fit with the most levels that are all real, if there is one."""
    best, most, failures = None, 1, 0
    for fit in growing_fits(samples, step):
        count = len(fit.model.means)
        is_real = real_levels(samples, fit)
        lacks_levels = all(hides_jumps(samples, each) for each in (fit, best) if each)
        failures = 0 if is_real.sum() > most or lacks_levels else failures + 1
        if is_real.sum() > most and not is_real.all():
            fit = fit_levels(samples, fit.model.means[is_real], step)
            is_real = real_levels(samples, fit)
        if is_real.all():
            best = fit
        most = max(most, int(is_real.sum()))
        if failures == _PATIENCE or count == MOST_LEVELS:
            break
    return best


def fit_of_count(samples: Samples, count: int, step: float) -> LevelFit:
    if count > MOST_LEVELS:
        return fit_levels(samples, _spread_levels(samples.value, count), step)
    return next(fit for fit in growing_fits(samples, step) if len(fit.model.means) == count)


def growing_fits(samples: Samples, step: float) -> Iterator[LevelFit]:
    """Fit two levels, three and so on, each time as the likelier of two fits.

    One starts from levels spread over the range. The other adds a level to the fit before.
    """
    means = np.median(samples.value, keepdims=True)
    path, sd = np.full(len(samples.value), means[0]), max(samples.value.std(), step)
    while True:
        count = len(means) + 1
        spread = _spread_levels(samples.value, count)
        starts = [spread, np.union1d(means, _missing_level(samples.value, path, sd))]
        fits = [fit_levels(samples, start, step) for start in starts if len(start) == count]
        fit = max(fits, key=lambda each: each.log_likelihood(samples))
        yield fit
        means, path = fit.model.means, fit.model.means[fit.level]
        sd = fit.model.sds[fit.level].mean()


def _missing_level(values: Array, path: Array, sd: float) -> float:
    """Give the height c at which a further level would explain most of what a path leaves.

    A block of w samples with the mean y, where the path is p, gains w [(y - p)² - (y - c)²]/2sd².
    """
    heights = np.linspace(values.min(), values.max(), 100)
    heights = np.append(heights, np.quantile(values, np.linspace(0.001, 0.999, 50)))
    gains = np.zeros((len(_BLOCKS), len(heights)))
    for row, size in enumerate(_BLOCKS):
        whole = len(values) // size * size
        means = values[:whole].reshape(-1, size).mean(axis=1)
        at = path[:whole].reshape(-1, size)
        misfit = size * (means - at[:, 0]) ** 2 / (2 * sd**2)
        is_missed = (np.ptp(at, axis=1) == 0) & (misfit > _JUMPS_COST / 2)
        left = size * (means[is_missed, None] - heights) ** 2 / (2 * sd**2)
        gain = np.minimum(misfit[is_missed, None], size * _MOST_GAIN + _JUMPS_COST / 2) - left
        gains[row] = np.maximum(gain - _JUMPS_COST / 2, 0).sum(axis=0)
    return float(heights[gains.sum(axis=0).argmax()])


def _spread_levels(values: Array, count: int) -> Array:
    """Spread levels evenly, and move each to the mean of the values nearest to it (Lloyd, 1982)."""
    low, high = np.quantile(values, [0.002, 0.998])
    means = low + (high - low or np.ptp(values)) * (np.arange(count) + 0.5) / count
    values = np.sort(values.clip(low, high))
    totals = np.append(0, np.cumsum(values))
    for _ in range(30):
        cuts = np.r_[0, np.searchsorted(values, (means[1:] + means[:-1]) / 2), len(values)]
        sizes = np.diff(cuts)
        means = np.sort(np.where(sizes > 0, np.diff(totals[cuts]) / np.maximum(sizes, 1), means))
    return means
