"""Samples that the path steps out to and comes straight back from."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.resets.scan import Scan, Window, noise_limit, scan
from pdmp.detection.segmentation import Samples

LONGEST_GLITCH = 4  # samples. A longer excursion is judged against the length of a sojourn
_LARGER, _SMALLER = 4.0, 2.5  # the sds of noise that the two steps of a glitch must pass
_RETURNED = 0.45  # the share of the larger step that the smaller must undo
_ABRUPT = 0.3  # the most that a link beside a glitch may add to its step; a spike's flank adds more
_EXCURSION = 0.2  # of a typical sojourn: a change that is undone sooner is a fault of the recording
_UNDONE = 0.7  # the least ratio of the smaller to the larger change of such a fault


def glitches_of(samples: Samples, resolution: float) -> Array:
    """Mark the (n,) samples in runs of a few, which one step leads to and an opposite one from."""
    z = scan(samples, Window(), resolution).z
    steps = np.flatnonzero(np.abs(z) > _SMALLER)
    stretch, padded = samples.stretch[1:], np.pad(z, 1)
    pairs: list[tuple[float, int, int]] = []
    for apart in range(1, LONGEST_GLITCH + 1):
        out = steps[steps + apart < len(z)]
        back = out + apart
        small, large = np.sort(np.abs([z[out], z[back]]), axis=0)
        is_glitch = (z[out] * z[back] < 0) & (stretch[out] == stretch[back])
        is_glitch &= (large > _LARGER) & (small > (_SMALLER if apart == 1 else _LARGER))
        is_glitch &= small > _RETURNED * large
        flanks = np.maximum(padded[out] * np.sign(z[out]), padded[back + 2] * np.sign(z[back]))
        is_glitch &= flanks < np.maximum(_ABRUPT * large, _SMALLER)
        misfit = np.abs(z[out] + z[back]) / large
        pairs += zip(misfit[is_glitch], out[is_glitch], back[is_glitch], strict=True)

    is_outlier, is_used = np.zeros(len(z) + 1, bool), np.zeros(len(z), bool)
    for _, first, last in sorted(pairs):  # a step belongs to the glitch that it closes best
        if not is_used[first : last + 1].any():
            is_used[first : last + 1] = True
            is_outlier[first + 1 : last + 1] = True
    return is_outlier


def excursions_of(samples: Samples, changes: Scan, along: Array, against: Array) -> Array:
    """Pair each clear change against the jumps' direction with an equal one along it, close by.

    Give the (k, 2) links that lead out and back.
    """
    is_clear = np.abs(changes.z) > noise_limit(len(changes.z))
    along, against = along[is_clear[along]], against[is_clear[against]]
    size, stretch = np.abs(changes.excess), samples.stretch[1:]
    longest = _EXCURSION * (np.median(np.diff(along)) if len(along) > 1 else len(size))
    pairs, is_free = [], np.ones(len(along), bool)
    for link, place in zip(against, np.searchsorted(along, against), strict=True):
        beside = [k for k in (place - 1, place) if 0 <= k < len(along) and is_free[k]]
        for distance, k in sorted((abs(along[k] - link), k) for k in beside):
            smaller, larger = sorted(size[[link, along[k]]])
            is_close = distance <= longest and stretch[link] == stretch[along[k]]
            if is_close and smaller > _UNDONE * larger:
                pairs.append(sorted([link, along[k]]))
                is_free[k] = False
                break
    return np.array(pairs, int).reshape(-1, 2)
