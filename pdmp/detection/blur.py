"""Jumps that a slow sensor or a filter spreads over several samples."""

import numpy as np

from pdmp.core.arrays import Array

_LONGEST = 40  # links on each side
_FEWEST_JUMPS = 5
_LEAST_SHARE = 0.04  # of a jump's largest step, on a neighbouring link
# A step counts as part of a larger one up to so many times the usual share at its distance, which
# varies with where the jump fell between two samples.
_LEEWAY = 2.5


def without_blur(found: Array, z: Array, linked: Array, limit: float) -> tuple[Array, Array]:
    """One link for each jump, and the samples that lie within a jump.

    `z` is each link's step over its noise, and `limit` the least that stands out.
    """
    size = np.abs(z) * found
    padded = np.pad(size, 1)
    peaks = np.flatnonzero(found & (size >= padded[:-2]) & (size > padded[2:]))
    stretch = np.cumsum(~linked)
    shares = _profile(peaks, z, stretch) if len(peaks) >= _FEWEST_JUMPS else {}
    if max(shares.values(), default=0) < _LEAST_SHARE:
        return found, np.empty(0, np.intp)
    explained = np.zeros(len(z))
    for lag, share in shares.items():
        sources, targets = _within(peaks, lag, stretch)
        smaller = (size[targets] < size[sources]) & (z[targets] * z[sources] > 0)
        explained[targets] += _LEEWAY * share * size[sources] * smaller
    kept = peaks[(explained[peaks] == 0) | (size[peaks] > limit + explained[peaks])]
    blurred = [_within(kept, lag, stretch)[1] + (lag < 0) for lag in shares]
    return np.isin(np.arange(len(z)), kept), np.unique(np.concatenate(blurred))


def _profile(peaks: Array, z: Array, stretch: Array) -> dict[int, float]:
    """By lag, the usual share of a jump's largest step, as far as it shows above the noise."""
    shares: dict[int, float] = {}
    chance = 0.3 + 3.75 / np.sqrt(len(peaks))  # three errors of a median
    for way in (1, -1):
        for lag in range(way, way * _LONGEST, way):
            sources, targets = _within(peaks, lag, stretch)
            if not len(sources) or np.median(z[targets] * np.sign(z[sources])) < chance:
                # The tail goes on within the noise, which it can still lift over the limit.
                last = shares.get(lag - way)
                shares |= (
                    {lag + way * k: last / 2 for k in range(abs(lag) // 2 + 1)} if last else {}
                )
                break
            shares[lag] = float(np.median(z[targets] / z[sources]))
    return shares


def _within(links: Array, lag: int, stretch: Array) -> tuple[Array, Array]:
    """Those that have a link at this lag on the same unbroken path, and that link."""
    links = links[(links + lag >= 0) & (links + lag < len(stretch))]
    links = links[stretch[links + lag] == stretch[links]]
    return links, links + lag
