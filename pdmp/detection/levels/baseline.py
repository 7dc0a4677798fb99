"""The slow drift under a path that switches between levels."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pdmp.core.arrays import Array

_BLOCKS = 60  # into which the samples are cut. More follow a faster drift, and are noisier
_FEWEST_SAMPLES = 100  # in a block
_BINS = 200  # of a histogram, over the range of the values
_REACH = 24  # bins, by which the baseline may move from one block to the next
_PULL = 0.2  # how much less an overlap counts at that move, on a log scale. More lags behind
_LEAST_OVERLAP = 0.1
_SHARPER = 0.05  # the fall in entropy, in nats, for which a first guess is taken
_DWELLS_PER_BLOCK = 8  # fewer follow a faster drift, and take more of a missed jump for one
_WORTH_IT = 0.97  # the share of the residuals' spread, below which a drift is kept


def first_baseline(values: Array, step: float) -> Array:
    """Guess it before the levels are known, or give 0 if that leaves the histogram as blurred.

    Each block's histogram is shifted to where it best overlaps those before it, near the last
    shift. A block need not visit every level, and a jump is too large to be taken for a drift.
    """
    low, high = np.quantile(values, [0.002, 0.998])
    blocks = min(_BLOCKS, len(values) // _FEWEST_SAMPLES)
    if blocks < 4 or low == high:
        return np.zeros(len(values))
    width = (high - low) / _BINS
    blur = max(2.0, 0.6 * step / width)  # in bins, enough to hide any rounding
    span = (low - _BINS * width, high + _BINS * width)
    parts = np.array_split(values, blocks)
    counts = np.array([np.histogram(part, 3 * _BINS, span)[0] for part in parts], float)
    histograms = gaussian_filter1d(counts, blur)
    moves = np.arange(-_REACH, _REACH + 1)
    aligned, shifts = histograms[0].copy(), [0]
    for histogram in histograms[1:]:
        shifted = histogram[(np.arange(3 * _BINS) + shifts[-1] + moves[:, None]) % (3 * _BINS)]
        # Bhattacharyya's coefficient, Σ √(p q).
        overlap = np.sqrt(shifted) @ np.sqrt(aligned / aligned.sum() / histogram.sum())
        best = int(np.argmax(overlap * np.exp(-_PULL * (moves / _REACH) ** 2)))
        if overlap[best] < _LEAST_OVERLAP or best in (0, len(moves) - 1):
            best = _REACH  # no move, as the block is at a level not seen before
        aligned += shifted[best]
        shifts.append(shifts[-1] + moves[best])
    if _entropy(aligned) > _entropy(histograms.sum(axis=0)) - _SHARPER:
        return np.zeros(len(values))
    knots = width * gaussian_filter1d(np.array(shifts, float), 1, mode="nearest")
    middles = (np.arange(blocks) + 0.5) * len(values) / blocks
    return np.interp(np.arange(len(values)), middles, knots - np.median(knots))


def baseline_of(residuals: Array, linked: Array, jumps: int) -> Array:
    """Join the residuals' means in blocks of several dwells, or give 0 if that gains little.

    Each trace has a baseline of its own, but for those too short to show one.
    """
    count = len(residuals)
    size = max(min(_DWELLS_PER_BLOCK * count // (jumps + 1), count // _BLOCKS), _FEWEST_SAMPLES)
    bounds = np.r_[0, np.flatnonzero(~linked) + 1, count]
    is_long = np.diff(bounds) >= _FEWEST_SAMPLES / 2
    bounds = bounds[np.r_[True, is_long[1:] & is_long[:-1], True]]
    baseline = np.empty(count)
    for first, stop in pairwise(bounds):
        blocks = max((stop - first) // size, 1)
        length = (stop - first) // blocks
        rows = np.sort(residuals[first : first + blocks * length].reshape(blocks, -1))
        knots = rows[:, length // 10 : length - length // 10].mean(axis=1)
        middles = (np.arange(blocks) + 0.5) * length
        baseline[first:stop] = np.interp(np.arange(stop - first), middles, knots)
    baseline -= np.median(baseline)
    # Clipped, so that glitches and the samples within a jump count for little.
    limit = 2 * np.quantile(np.abs(residuals[:: 1 + count // 100_000]), 0.95)
    spreads = [np.std(each.clip(-limit, limit)) for each in (residuals - baseline, residuals)]
    gains = spreads[0] < _WORTH_IT * spreads[1]
    return baseline if gains else np.zeros(count)


def _entropy(histogram: Array) -> float:
    shares = histogram[histogram > 0] / histogram.sum()
    return float(-shares @ np.log(shares))
