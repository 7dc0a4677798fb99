"""The time scale on which a path's slope shows through its noise, and its means on that scale."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.segmentation import Pieces, Samples

_MEDIAN_OF = 9  # samples, so that a glitch may have four
_GLITCH = 4.0  # times a large step between samples, which the tip of a kink stays within
_FEWEST_BLOCKS = 12  # from which a correlation is taken
PERSISTENT = 0.15  # the least correlation of the slopes that suggests modes
_LONGEST_MEMORY = 8  # samples, of a filter
_ALL_KINKS = 0.9  # bends that always grow by this power of the lag show kinks, and no noise
_LEVELLED_OFF = 0.6  # the power of the lag with which bends grow; diffusion alone gives 0.5


def far_samples(samples: Samples) -> Array:
    """Give the indices of the samples that lie far from the running median of their stretch."""
    from scipy.ndimage import median_filter

    value = samples.value
    limit = _GLITCH * np.quantile(np.abs(np.diff(value))[samples.linked], 0.98)
    far = np.flatnonzero(np.abs(value - median_filter(value, _MEDIAN_OF, mode="mirror")) > limit)
    # That median ran across the ends of stretches, so the suspects are judged again within theirs.
    stretch = samples.stretch
    around = (far[:, None] + np.arange(_MEDIAN_OF) - _MEDIAN_OF // 2).clip(0, len(value) - 1)
    neighbours = np.where(stretch[around] == stretch[far, None], value[around], np.nan)
    if not limit or not len(far):
        return far[:0]
    glitches = far[np.abs(value[far] - np.nanmedian(neighbours, axis=1)) > limit]
    is_whole = np.bincount(stretch[glitches], minlength=stretch[-1] + 1) == np.bincount(stretch)
    return glitches[~is_whole[stretch[glitches]]]


def with_samples_back(pieces: Pieces, samples: Samples, dropped: Array) -> Pieces:
    """Count the dropped samples in again, in pieces that were found without them."""
    first = np.delete(np.arange(len(samples.time)), dropped)[pieces.first]
    first[~pieces.begun] = np.flatnonzero(np.append(True, ~samples.linked))
    return replace(pieces, first=first, last=np.append(first[1:], len(samples.time)) - 1)


def block_means(samples: Samples, size: int) -> Samples:
    """Average each stretch over blocks of about so many samples."""
    if size == 1:
        return samples
    stretch = samples.stretch
    lengths = np.bincount(stretch)
    counts = np.maximum(lengths // size, 1)
    place = np.arange(len(stretch)) - (lengths.cumsum() - lengths)[stretch]
    block = (counts.cumsum() - counts)[stretch] + place * counts[stretch] // lengths[stretch]
    sizes = np.bincount(block)
    time = samples.time[0] + np.bincount(block, samples.time - samples.time[0]) / sizes
    linked = np.diff(np.repeat(np.arange(len(counts)), counts)) == 0
    return Samples(time, np.bincount(block, samples.value) / sizes, linked)


def velocities(samples: Samples) -> Array:
    """Give the (n - 1,) slopes between neighbours, and 0 where they are not linked."""
    spans = np.where(samples.linked, np.diff(samples.time), np.inf)
    return np.diff(samples.value) / spans


def clearest_scale(samples: Samples, least: int) -> tuple[int, float]:
    """Give the size of block, from the `least`, at which the slope persists most, and how much.

    That is the correlation of the slopes two links apart, less two of its standard errors. These
    share no block, so it is 0 for noise, a random walk, and steps. Smaller blocks lose it to the
    noise, and larger ones to the switches.
    """
    best, highest = least, -np.inf
    for size in np.unique(np.round(least * 1.5 ** np.arange(24)).astype(int)):
        blocks = block_means(samples, size)
        whole = blocks.linked[:-2] & blocks.linked[1:-1] & blocks.linked[2:]
        if whole.sum() < _FEWEST_BLOCKS:
            break
        slopes = velocities(blocks)
        slopes = slopes.clip(*np.quantile(slopes, [0.001, 0.999]))
        pairs = np.array([slopes[:-2][whole], slopes[2:][whole]])
        pairs -= pairs.mean()
        correlation = 2 * pairs[0] @ pairs[1] / (np.sum(pairs**2) or 1.0)
        if (persistence := correlation - 2 / np.sqrt(whole.sum())) > highest:
            best, highest = int(size), float(persistence)
        elif highest > PERSISTENT and persistence < highest / 2:
            break  # a later peak is that of a drift, or of the period of a regular zigzag
    return best, highest


def bend_size(samples: Samples, lag: int = 1) -> float:
    """Give the sd of white noise with the typical y(i - lag) - 2y(i) + y(i + lag) of the path."""
    value, stretch = samples.value, samples.stretch
    bends = np.abs(value[: -2 * lag] - 2 * value[lag:-lag] + value[2 * lag :])
    bends = bends[stretch[: -2 * lag] == stretch[2 * lag :]]
    if not len(bends):
        return 0.0
    # For a standard normal Z, the mean of |Z| cut off at its own 70% quantile is 0.643.
    return float(np.minimum(bends, np.quantile(bends, 0.7)).mean() / (0.643 * np.sqrt(6)))


def noise_memory(samples: Samples) -> int:
    """Give the number of samples over which a filter or coarse rounding makes the errors alike."""
    changes = np.abs(np.diff(samples.value))[samples.linked]
    moves = changes[changes > 0]
    is_coarse = len(moves) > 0 and np.quantile(moves, 0.9) < 1.5 * moves.min()
    memory = max(_filter_memory(samples), round(len(changes) / len(moves)) if is_coarse else 1)
    return max(min(memory, int(np.bincount(samples.stretch).max()) // _FEWEST_BLOCKS), 1)


def _filter_memory(samples: Samples) -> int:
    """Give the lag from which the bends of the path grow no faster than diffusion makes them."""
    lags = np.arange(1, _LONGEST_MEMORY + 2)
    sizes = np.array([bend_size(samples, int(lag)) for lag in lags])
    if sizes.min() <= 1e-9 * np.ptp(samples.value):
        return 1
    powers = np.diff(np.log(sizes)) / np.diff(np.log(lags))
    if powers.min() > _ALL_KINKS:
        return 1
    return int(lags[np.maximum(powers, _LEVELLED_OFF).argmin()])
