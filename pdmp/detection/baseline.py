"""The slow drift under a path that switches between levels."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, run_starts

_BLOCKS = (8, 30)  # into which the samples are cut, for a first guess
_FEWEST_SAMPLES = 100  # in a block
_QUANTILES = (0.1, 0.5, 0.9)  # each follows the baseline, if one level holds it throughout
_SHARPER = 0.1  # the fall in entropy, in nats, for which a first guess is taken
_DWELLS_PER_BLOCK = 8  # fewer follow a faster drift, and take more of a missed jump for one
_WORTH_IT = 0.97  # the share of the residuals' spread, below which a drift is kept


def first_baseline(values: Array, least_sd: float) -> Array:
    """Guess it before the levels are known, as the quantile that most sharpens the histogram."""
    best = np.zeros(len(values))
    width = max(np.subtract(*np.quantile(values, [0.99, 0.01])) / 60, 2 * least_sd)
    least = _entropy(values, width) - _SHARPER
    for blocks in (each for each in _BLOCKS if each * _FEWEST_SAMPLES <= len(values)):
        parts = np.array_split(values, blocks)
        middles = (np.arange(blocks) + 0.5) * len(values) / blocks
        for knots in np.array([np.quantile(part, _QUANTILES) for part in parts]).T:
            baseline = np.interp(np.arange(len(values)), middles, knots - np.median(knots))
            if (entropy := _entropy(values - baseline, width)) < least:
                best, least = baseline, entropy
    return best


def baseline_of(residuals: Array, linked: Array, jumps: int) -> Array:
    """Join the residuals' medians in blocks of several dwells, or give 0 if that gains little."""
    size = max(_DWELLS_PER_BLOCK * len(residuals) // (jumps + 1), _FEWEST_SAMPLES)
    size = min(size, max(len(residuals) // _BLOCKS[-1], _FEWEST_SAMPLES))
    baseline = np.empty(len(residuals))
    bounds = run_starts(np.append(0, np.cumsum(~linked)))
    for first, stop in pairwise(bounds):
        blocks = max((stop - first) // size, 1)
        length = (stop - first) // blocks
        knots = np.median(residuals[first : first + blocks * length].reshape(blocks, -1), axis=1)
        middles = (np.arange(blocks) + 0.5) * length
        baseline[first:stop] = np.interp(np.arange(stop - first), middles, knots)
    baseline -= np.median(baseline)
    gains = np.abs(residuals - baseline).mean() < _WORTH_IT * np.abs(residuals).mean()
    return baseline if gains else np.zeros(len(residuals))


def _entropy(values: Array, width: float) -> float:
    shares = np.unique(np.round(values / width), return_counts=True)[1] / len(values)
    return float(-shares @ np.log(shares))
