"""The size that parts jumps from noise, from the sizes of all the changes in a path."""

from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array

SPAN = 1.3  # sizes are counted from a threshold over this factor to the threshold times it
STRICTER = 1.4  # the factor by which a threshold is raised, to see whether the count hangs on it
_STEADY = 0.05  # the share of the jumps that may lie in such a span, for it to be a gap
_VALLEY = 0.25  # the same for the shallowest dip that still parts two kinds of change
_EMPTY = 0.01  # and for a gap that needs no further evidence
_CROWDED = 2.5  # times the number that a flat density would put below a dip, for it to be real
_MINOR = 0.15  # of the typical size: changes below it, and below a gap, are of another nature
_CHANCE = 0.002  # the probability of such a gap among jumps of one kind
# Sizes are counted in equal bands: so many below the threshold, and above it up to so many, until
# they hold enough sizes. More give a steadier line, but overstate a thin tail.
_BANDS_BELOW, _BANDS_ABOVE, _ENOUGH_SIZES = 4, 6, 100
_FEWEST_MAJOR = 10  # above it, as a few huge changes are faults of the recording


@dataclass(frozen=True)
class Threshold:
    size: float
    count: int  # of the changes beyond it
    marginal: int  # of those, the number that a stricter threshold would lose
    false: int = 0  # and the number that noise is expected to make
    passed_over: int = 0  # changes that stand out from the noise, but lie below a gap in the sizes
    are_minor: bool = False  # whether all of those are far smaller than a typical jump
    lost: float = 0.0  # about the number of jumps below it, if their sizes go on down

    @classmethod
    def among(cls, sizes: Array, size: float) -> "Threshold":
        count, stricter = _beyond(sizes, np.array([size, STRICTER * size]))
        return cls(size, int(count), int(count - stricter), lost=_lost_below(sizes, size))


def _lost_below(sizes: Array, threshold: float) -> float:
    """Carry the density of the sizes just above the threshold down to 0.

    A line is fitted to the counts in the nearest bands, so the far tail of one kind of jump counts
    for little. A density is never taken to rise towards 0.
    """
    counts = -np.diff(_beyond(sizes, threshold * (1 + np.arange(_BANDS_ABOVE + 1) / _BANDS_BELOW)))
    counts = counts[: max(np.searchsorted(np.cumsum(counts), _ENOUGH_SIZES) + 1, 2)]
    bands = np.arange(len(counts))
    slope = max(np.polyfit(bands, counts, 1)[0], 0.0)
    below = -1 - np.arange(_BANDS_BELOW)
    return float((counts.mean() + slope * (below - bands.mean())).clip(0).sum())


def jump_threshold(
    along: Array, against: Array, least: float, has_minor: bool = False
) -> Threshold:
    """Choose it from the sizes of the peaks in the jumps' direction, and of those against it.

    Noise is taken to be symmetric, and of any law. So if A(h) peaks along and B(h) against pass h,
    about B are false and A - B true (the mirror estimate of Barber and Candès, 2015). The fewest
    errors are made at the h that maximises A - 2B. From there the threshold moves up to a gap in
    the sizes if there is one, as an uneven flow leaves small changes that are not symmetric. With
    `has_minor`, it also passes over a class of changes that are far smaller than the rest.
    """
    sizes = np.geomspace(least, along.max(initial=least), 400)
    found, false = _beyond(along, sizes), _beyond(against, sizes)
    lowest, true = int(np.argmax(found - 2 * false)), found - false
    chosen = lowest + _first_gap(along, sizes[lowest:], true[lowest:])
    if has_minor:
        above = _above_minor_changes(along, sizes[chosen])
        chosen = max(chosen, int(np.searchsorted(sizes, above)))
    is_jump = along >= sizes[chosen]
    return replace(
        Threshold.among(along, float(sizes[chosen])),
        false=int(false[chosen]),
        passed_over=int(true[lowest] - true[chosen]),
        are_minor=bool(is_jump.any())
        and along[~is_jump].max(initial=0) < _MINOR * typical_size(along[is_jump]),
    )


def typical_size(sizes: Array) -> float:
    """Give the median weighted by size, which any number of tiny changes cannot pull down."""
    return float(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf"))


def _first_gap(along: Array, sizes: Array, true: Array) -> int:
    """Give the index of the size at the bottom of the first real dip in their density, or 0."""
    found = _beyond(along, sizes)
    # One more is counted, so that a gap between the largest few is no evidence.
    near = _beyond(along, sizes / SPAN) - _beyond(along, sizes * SPAN) + 1
    share = near / (found + 1)
    if share.min() >= _VALLEY:
        return 0
    is_low = np.append(share <= max(_STEADY, 1.5 * share.min()), False)
    start = int(is_low.argmax())
    dip = start + int(share[start : start + is_low[start:].argmin()].argmin())
    # Jumps of all sizes dip by chance, but then no more lie below than that density suggests.
    expected = near[dip] / (SPAN - 1 / SPAN) * (1 - sizes[0] / sizes[dip])
    is_empty = near[dip] - 1 <= _EMPTY * found[dip]
    return dip if is_empty or true[0] - true[dip] > _CROWDED * expected else 0


def _above_minor_changes(sizes: Array, threshold: float) -> float:
    """Give the middle of a wide gap that parts far smaller changes from the jumps, or else 0.

    Were the k smallest sizes drawn from a flat density, the next would be r times the largest of
    them with the probability r^-k.
    """
    sizes = np.sort(sizes[sizes >= threshold])
    if len(sizes) < 2:
        return 0.0
    ratio, below = sizes[1:] / sizes[:-1], np.arange(1, len(sizes))
    is_gap = (ratio > 2) & (below * np.log(ratio) > -np.log(_CHANCE))
    is_gap &= (sizes[:-1] < _MINOR * typical_size(sizes)) & (len(sizes) - below >= _FEWEST_MAJOR)
    return float((sizes[:-1] * np.sqrt(ratio))[is_gap].max(initial=0))


def _beyond(values: Array, limits: Array) -> Array:
    return len(values) - np.searchsorted(np.sort(values), limits)
