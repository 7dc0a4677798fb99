"""The steps in sampled paths, told from their drift, their noise and single outliers.

Samples are in the order of time. A link joins each to the next, unless a path or a gap ends there.
"""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.blur import without_blur

_BINS, _FEWEST_IN_A_BIN = 10, 40
_LOCAL = 21  # links over which what the level does not explain of the drift is followed
_WINDOWS = (3, 8)  # samples on each side, for steps that one link's noise hides
_NORMAL = 1.4826  # a standard deviation, in median absolute deviations
_DOUBT = 0.15  # the share of the drift over a link that counts as noise
_STRAY = 1.15  # of the largest steps against the jumps' direction, which can only be noise


@dataclass(frozen=True)
class Steps:
    links: Array  # those that hold a jump
    outliers: Array  # samples
    blurred: Array  # the samples within a jump, if those take time
    direction: int  # 1, -1, or 0 for both
    noise: Array  # at each sample, up to a factor
    smallest: float  # about the least step that would be found, at a typical level


def find_steps(
    time: Array, value: Array, linked: Array, direction: int | None, threshold: float | None
) -> Steps:
    excess, noise = _excess(time, value, linked)
    limit = np.sqrt(2 * np.log(max(linked.sum(), 20))) + 1.2
    outliers = _outliers(
        excess / noise, linked, direction or _direction(excess / noise, linked, limit)
    )
    kept = np.setdiff1d(np.arange(len(time)), outliers)
    linked = np.diff(np.append(0, np.cumsum(~linked))[kept]) == 0
    excess, noise = _excess(time[kept], value[kept], linked)
    z = excess / noise
    standing, noticed = z, limit
    if threshold is not None:
        z, limit = np.diff(value[kept]) * linked / threshold, 1 - 1e-12
    way = _direction(z, linked, limit) if direction is None else direction
    if threshold is None:
        limit = max(limit, _stray(z, way))
    found = _along(z, way) > limit
    if threshold is None:
        found &= _lasts(excess, linked & ~found)
        found |= _faint(excess, noise, linked & ~found, way, limit)
    found, blurred = without_blur(found, standing, linked, noticed)
    found = _without_doubles(found, np.abs(z), linked)
    if found.sum() < 3:  # at an end, a step and an outlier look alike
        found &= np.append(False, linked[:-1]) & np.append(linked[1:], False)
    by_sample = np.interp(np.arange(len(time)), kept[:-1], noise)
    smallest = threshold or float(limit * np.median(noise))
    return Steps(kept[:-1][found], outliers, kept[blurred], way, by_sample, smallest)


def _along(z: Array, way: int) -> Array:
    return z * way if way else np.abs(z)


def _excess(time: Array, value: Array, linked: Array) -> tuple[Array, Array]:
    """Of each link's change over the drift, and the noise in that. Both follow the level."""
    from scipy.ndimage import median_filter
    from scipy.optimize import nnls

    span, change, level = np.diff(time), np.diff(value), (value[1:] + value[:-1]) / 2
    rows = np.flatnonzero(linked)
    speed = change[rows] / span[rows]
    bins = np.array_split(
        np.argsort(level[rows], kind="stable"),
        int(np.clip(len(rows) // _FEWEST_IN_A_BIN, 1, _BINS)),
    )
    levels = np.array([np.median(level[rows][each]) for each in bins])
    speeds = np.array([np.median(speed[each]) for each in bins])
    drift = np.full(len(rows), np.median(speed))
    if len(bins) > 2 and np.ptp(levels) > 0:
        drift = np.polynomial.Polynomial.fit(levels, speeds, 1)(level[rows])
    local = drift + median_filter(speed - drift, _LOCAL, mode="mirror")
    # Following the drift adds noise of its own, so it must pay.
    left = [np.abs(speed - each) * span[rows] for each in (drift, local)]
    drift = local if np.quantile(left[1], 0.7) < 0.85 * np.quantile(left[0], 0.7) else drift
    excess = np.zeros(len(change))
    excess[rows] = (speed - drift) * span[rows]
    # A path of whole units moves by one without jumping.
    values = np.unique(value)
    least = max(
        0.35 * np.diff(values).min() if len(values) > 20 else 0, 1e-7 * np.ptp(value), 1e-150
    )
    spreads = np.array(
        [max(_NORMAL * np.median(np.abs(excess[rows][each])), least) for each in bins]
    )
    noise, typical = np.full(len(change), np.median(spreads)), np.abs(levels).max()
    if len(bins) > 2 and typical:
        shapes = np.column_stack(
            [np.ones(len(bins)), np.abs(levels / typical), (levels / typical) ** 2]
        )
        shares = nnls(shapes / (spreads / spreads.max())[:, None] ** 2, np.ones(len(bins)))[0]
        size = np.abs(level / typical)
        noise = spreads.max() * np.sqrt(shares[0] + shares[1] * size + shares[2] * size**2)
    noise[rows] = np.hypot(noise[rows], _DOUBT * drift * span[rows])
    return excess, np.maximum(noise, 0.7 * spreads.min())


def _direction(z: Array, linked: Array, limit: float) -> int:
    """That of the steps which stay, as an outlier's do not."""
    undone = [np.append(z[1:], 0), np.append(0, z[:-1])]
    stays = np.all([other * np.sign(z) > -0.5 * np.abs(z) for other in undone], axis=0)
    large = linked & stays & (np.abs(z) > limit)
    up, down = (
        np.minimum(z[large & (z * way > 0)] * way - limit, 3 * limit).sum() for way in (1, -1)
    )
    if min(up, down) > max(0.3 * max(up, down), 6 * limit):
        return 0
    return 1 if up > down else -1


def _outliers(z: Array, linked: Array, way: int) -> Array:
    """Samples that the path steps out to and back from, or that hide part of a jump."""
    before, after = z[:-1], z[1:]
    small, large = np.sort(np.abs([before, after]), axis=0)
    against = (before * after < 0) & linked[:-1] & linked[1:]
    # Beside a jump, the step against its direction is the outlier's own.
    odd = against & (
        ((small > 2.5) & (small > 0.45 * large) & (large > 4)) | (small > 5) & bool(way)
    )
    misfit = np.where(odd, np.abs(before + after), np.inf)
    best = (misfit <= np.append(np.inf, misfit[:-1])) & (misfit < np.append(misfit[1:], np.inf))
    return np.flatnonzero(odd & best) + 1


def _lasts(excess: Array, free: Array) -> Array:
    """Whether most of each step is still there three samples on, and was not just before."""
    lasts = np.ones(len(excess), bool)
    for way in (1, -1):
        total, going = excess.copy(), np.ones(len(excess), bool)
        for distance in (1, 2, 3):
            going &= np.roll(np.append(free, [False] * 3), way * distance)[: len(free)]
            total += np.roll(excess, way * distance) * going
            lasts &= total * np.sign(excess) > 0.35 * np.abs(excess)
    return lasts


def _stray(z: Array, way: int) -> float:
    """What the noise can reach. A few of the largest may be faults of the recording."""
    return _STRAY * float(np.sort(-way * z)[-min(2 + len(z) // 5000, len(z))]) if way else 0.0


def _faint(excess: Array, noise: Array, linked: Array, way: int, limit: float) -> Array:
    """Steps between the means of several samples on each side."""
    from scipy.ndimage import maximum_filter1d

    found, count = np.zeros(len(excess), bool), len(excess)
    for window in _WINDOWS:
        free, places = linked & ~found, np.arange(count)
        if free.sum() < 20 * window:
            break
        sums = np.append(0, np.cumsum(np.append(0, np.cumsum(excess * free))))
        first = np.maximum(
            np.maximum.accumulate(np.where(free, -1, places)) + 1, places + 1 - window
        )
        last = np.minimum(
            np.minimum.accumulate(np.where(free, count, places)[::-1])[::-1], places + window
        )
        left, right = np.maximum(places + 1 - first, 1), np.maximum(last - places, 1)
        step = (sums[places + 1 + right] - sums[places + 1]) / right - (
            sums[places + 1] - sums[places + 1 - left]
        ) / left
        z = np.where(
            free, step / maximum_filter1d(noise, 2 * window - 1) / np.sqrt(1 / left + 1 / right), 0
        )
        z /= max(_NORMAL * np.median(np.abs(z[free])), 0.5)
        peaks = _along(z, way) == maximum_filter1d(_along(z, way), 2 * window - 1)
        peaks &= free & (
            _along(z, way)
            > max(
                limit,
                _stray(z[z == -way * maximum_filter1d(-way * z, 2 * window - 1)], way)
                if way
                else 0,
            )
        )
        # A smooth bend has such means too, but no one link holds its change.
        sudden = excess[peaks] / step[peaks]
        if len(sudden) and np.median(sudden) > 0.7 and len(sudden) + (~linked).sum() >= 5:
            found[np.flatnonzero(peaks)[sudden > 0.3]] = True
    return found


def _without_doubles(found: Array, size: Array, linked: Array) -> Array:
    """Where no sojourn is nearly so short, steps on neighbouring links are one jump."""
    links = np.flatnonzero(found)
    apart = np.diff(links)
    apart = np.where(np.diff(np.cumsum(~linked)[links]) > 0, len(found), apart)
    close, others = apart == 1, apart[(apart > 1) & (apart < len(found))]
    if (
        close.any()
        and len(others)
        and close.sum() > (others <= 4).sum()
        and np.quantile(others, 0.1) > 5
    ):
        first, second = links[:-1][close], links[1:][close]
        found = found.copy()
        found[np.where(size[first] < size[second], first, second)] = False
    return found
