"""What the largest quick changes of a path say of its jumps: their direction and their duration."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.resets.glitches import excursions_of
from pdmp.detection.resets.scan import Scan, Window, noise_limit, peaks_of, scan
from pdmp.detection.resets.threshold import typical_size
from pdmp.detection.segmentation import Samples

_FEWEST_JUMPS = 4  # from which a shape is learnt; one slow change is no evidence of jumps
_WINDOWS_IN_A_PATH = 50  # at the least, so that the noise of the widest can be measured
_MOST_JUMPS = 500  # that are looked at
_STILL_RISING = 0.15  # the share by which twice the time adds to a jump that is not yet over
_BOTH_WAYS = 0.3  # the evidence for the rarer direction, as a share of that for the other
_FAULTS = 0.6  # the share of its changes that are soon undone, beyond which it holds no jumps
_RETURN = 0.1  # the evidence for it from which its changes may be the return of a spike
_SLOWER_RETURN = 4  # times the rise: the longest that such a return takes
_SPIKE_WIDTH = 8  # rise times, within which a spike turns back


@dataclass(frozen=True)
class JumpShape:
    direction: int  # 1, -1, or 0 for both
    rise: int = 1  # the links that a jump takes
    is_opposed: bool = False  # whether changes the other way are no noise, yet are not asked for
    spike: int = 0  # if it turns straight back, the links from its rise to the middle of its return


class _Changes(NamedTuple):
    """The main changes of a scan in one direction."""

    scan: Scan
    way: int
    links: Array
    evidence: float  # the sum of their sds beyond the noise


def jump_shape(
    samples: Samples, resolution: float, direction: int | None, threshold: float | None
) -> JumpShape | None:
    """Scan with windows of 1, 2, 4, … links, and measure the changes that stand out most.

    Give None if none stands out. With a threshold, only changes of that size are looked at.
    """
    best, most = None, 0.0
    for window in _windows(len(samples.linked)):
        changes = scan(samples, window, resolution, plain=True)
        for way in [direction] if direction else [1, -1]:
            each = _standing_out(changes, way, threshold)
            evidence = each.evidence / np.sqrt(window.rise)  # which averaging alone would gain
            if evidence > most and (window.rise == 1 or len(each.links) >= _FEWEST_JUMPS):
                best, most = each, evidence
    if best is None:
        return None
    rise = _rise(samples, resolution, best)
    if rise > 1:
        changes = scan(samples, Window(rise, (rise + 1) // 2), resolution, plain=True)
        best = _standing_out(changes, best.way, threshold)
        if len(best.links) < 2 and threshold is None:  # one slow change is a smooth curve
            return None
    if direction == 0:
        return JumpShape(0, rise)
    against = _standing_out(best.scan, -best.way, threshold)
    if against.evidence <= _RETURN * best.evidence or len(against.links) < 3:
        return JumpShape(best.way, rise)
    fall = _rise(samples, resolution, against)
    shape = _two_way_shape(samples, best, rise, against, fall)
    return shape if direction in (None, shape.direction) else JumpShape(best.way, rise, True)


def _two_way_shape(
    samples: Samples, along: _Changes, rise: int, against: _Changes, fall: int
) -> JumpShape:
    """Tell whether changes against the main ones are flow, returns, faults, or jumps as well."""
    if fall > _SLOWER_RETURN * max(rise, 2):
        return JumpShape(along.way, rise)
    if delay := _return_delay(along.links, against.links, rise):
        return JumpShape(along.way, rise, spike=delay)
    if delay := _return_delay(against.links, along.links, max(rise, fall)):
        return JumpShape(against.way, fall, spike=delay)
    changes, limit = along.scan, noise_limit(len(samples.linked))
    clear = {way: peaks_of(way * changes.z, changes.window, limit) for way in (1, -1)}
    rarer, commoner = sorted(clear, key=lambda way: len(clear[way]))
    faults = excursions_of(samples, changes, clear[commoner], clear[rarer])
    if len(faults) > _FAULTS * len(clear[rarer]):
        return JumpShape(commoner, rise)
    is_both = against.evidence > _BOTH_WAYS * along.evidence and fall <= 2 * rise
    return JumpShape(0 if is_both else along.way, rise)


def _windows(links: int) -> list[Window]:
    rises = 2 ** np.arange(int(np.log2(max(links / _WINDOWS_IN_A_PATH, 1))) + 1)
    return [Window(int(rise), int(rise + 1) // 2) for rise in rises]


def _standing_out(changes: Scan, way: int, threshold: float | None) -> _Changes:
    """Find the main changes one way. The largest few count only as the next, so none decides."""
    z, limit = way * changes.z, noise_limit(len(changes.excess))
    peaks = peaks_of(z, changes.window, limit)
    if threshold is not None:
        peaks = peaks[np.abs(changes.excess[peaks]) > 0.75 * threshold]
    if not len(peaks):
        return _Changes(changes, way, peaks, 0.0)
    heights = np.sort(z[peaks])
    largest_few = min(max(len(peaks) // 50, 5), (len(peaks) + 1) // 2)
    heights = heights.clip(max=heights[-largest_few])
    main = peaks[z[peaks] >= typical_size(heights) / 2]
    return _Changes(changes, way, main, float((heights - limit).sum()))


def _rise(samples: Samples, resolution: float, found: _Changes) -> int:
    """Give the links within which most of the changes found are made in full."""
    if len(found.links) < _FEWEST_JUMPS:
        return 1
    links, found_by = found.links[:: len(found.links) // _MOST_JUMPS + 1], found.scan.window

    def made_in(window: Window) -> tuple[Array, float]:
        changes = scan(samples, window, resolution, plain=True)
        reach = max(found_by.rise, window.rise) // 2
        near = (links[:, None] + np.arange(-reach, reach + 1)).clip(0, len(samples.linked) - 1)
        return (found.way * changes.excess[near]).max(axis=1), float(np.median(changes.noise))

    def gains(more: Array, less: Array, noise: float) -> bool:
        # Two jumps in one window add up too, so two thirds of them must gain, and beyond noise.
        return bool(np.quantile(more - (1 + _STILL_RISING) * less, 1 / 3) > noise / 4)

    # Widen the window until the jumps stand out, and from then on while they gain by it.
    widest, made, is_clear = Window(), np.zeros(len(links)), False
    for window in _windows(len(samples.linked)):
        more, noise = made_in(window)
        if is_clear and not gains(more, made, noise):
            break
        widest, made = window, more
        is_clear = float(np.median(made)) > noise_limit(len(samples.linked)) * noise
        is_clear |= window.rise >= found_by.rise
    # Faint jumps may have needed only its averaging.
    sharp, noise = made_in(Window(1, widest.averaged))
    return widest.rise if gains(made, sharp, noise) else 1


def _return_delay(first: Array, second: Array, rise: int) -> int:
    """Give the usual links from a change to its return if most have one at once, and else 0."""
    if min(len(first), len(second)) < _FEWEST_JUMPS:
        return 0
    delays = np.append(second, np.inf)[np.searchsorted(second, first)] - first
    delay, interval = np.quantile(delays, 0.75, method="lower"), np.median(np.diff(first))
    return int(delay) if delay <= min(_SPIKE_WIDTH * rise, interval / 2.5) else 0
