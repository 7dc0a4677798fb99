"""The change of a path across each link, set against what its flow and its noise would make."""

import warnings
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.segmentation import MAD_TO_SD, Samples

_BINS, _FEWEST_IN_A_BIN = 10, 40  # of positions, in which the flow's speed and the noise are taken
_LOCAL = 21  # windows, over which a speed that the position does not explain is followed
_LOCAL_GAIN = 0.85  # following it adds noise, so it must cut the residuals to this share
_FLOW_ERROR = 0.15  # the share of the flow's change that counts as noise
_ROUNDING_SD = 0.35  # of a change between rounded values, in units of the rounding
_LEAST_NOISE = 1e-7  # of the path's range, so that a path with no noise has a scale too


@dataclass(frozen=True)
class Window:
    """A change is taken from the mean of some samples to the mean of as many, some links later."""

    rise: int = 1  # links
    averaged: int = 1  # samples on each side

    @property
    def reach(self) -> int:
        """The distance, in links, beyond which two windows share no sample."""
        return self.rise + 2 * self.averaged - 1


@dataclass(frozen=True)
class Scan:
    """Each array has a value for each of the n - 1 links, on which a window is centred."""

    window: Window
    excess: Array  # the change beyond that of the flow
    noise: Array  # its standard deviation where there is no jump

    @property
    def z(self) -> Array:
        return self.excess / self.noise


def scan(samples: Samples, window: Window, resolution: float, plain: bool = False) -> Scan:
    """Fit change = speed(position, time) × span + noise(position) × ε, and give what is left.

    The speed is a line in the position, plus a running median if that helps. The variance is
    a + b|x| + cx², for the noise of an instrument, of counts and of sizes. Both are fitted to the
    medians of bins of positions, which a minority of jumps and glitches cannot move. A `plain`
    scan has one speed and one variance, and so holds even where most high samples are in jumps.
    """
    change, span, position, inflation = _changes(samples, window)
    rows = np.flatnonzero(samples.linked)
    count = 1 if plain else int(np.clip(len(rows) // window.rise // _FEWEST_IN_A_BIN, 1, _BINS))
    order = np.argsort(position[rows], kind="stable") if count > 1 else np.arange(len(rows))
    bins = np.array_split(rows[order], count)
    centres = np.array([np.median(position[each]) for each in bins])

    speed = np.divide(change, span, out=np.zeros(len(span)), where=samples.linked)
    flow_speed = np.full(len(speed), np.median(speed[rows]))
    if count > 2 and np.ptp(centres) > 0:
        speeds = [np.median(speed[each]) for each in bins]
        flow_speed = np.polynomial.Polynomial.fit(centres, speeds, 1)(position)
    if not plain:
        flow_speed[rows] += _local_speed((speed - flow_speed)[rows], span[rows], window)
    excess = (speed - flow_speed) * span * samples.linked

    spreads = np.array([_spread(excess[each], resolution) for each in bins])
    spreads = spreads.clip(max(_LEAST_NOISE * float(np.ptp(samples.value)), 1e-150))
    noise = _noise_at(position, centres, spreads) * inflation
    if not plain:
        noise[rows] = np.hypot(noise, _FLOW_ERROR * flow_speed * span)[rows]
    return Scan(window, excess, np.maximum(noise, 0.7 * spreads.min()))


def _changes(samples: Samples, window: Window) -> tuple[Array, Array, Array, Array | float]:
    """Give each window's change, span of time, mean position, and noise over that of a whole one.

    A window is cut short at a gap, and at the end of a path.
    """
    time, value = samples.time, samples.value
    if window == Window():
        return np.diff(value), np.diff(time), (value[1:] + value[:-1]) / 2, 1.0
    link = np.arange(len(samples.linked))
    first, last = (bound[:-1] for bound in samples.stretch_bounds())
    before = np.maximum(link - (window.rise - 1) // 2, first)
    after = np.minimum(link + 1 + window.rise // 2, last)
    earliest = np.maximum(before + 1 - window.averaged, first)
    latest = np.minimum(after - 1 + window.averaged, last)
    centre = value.mean()  # taken out, to keep the sums small
    totals = np.append(0, np.cumsum(value - centre))
    left, right = before + 1 - earliest, latest + 1 - after
    mean_before = (totals[before + 1] - totals[earliest]) / left
    mean_after = (totals[latest + 1] - totals[after]) / right
    span = (time[after] + time[latest] - time[earliest] - time[before]) / 2
    inflation = np.sqrt((1 / left + 1 / right) * window.averaged / 2)
    return mean_after - mean_before, span, centre + (mean_before + mean_after) / 2, inflation


def _spread(excess: Array, resolution: float) -> float:
    """Give a robust sd. Where rounding is as large as the noise, a median is too coarse for it."""
    sizes = np.abs(excess)
    spread = MAD_TO_SD * float(np.median(sizes))
    if spread < 2 * resolution and (is_noise := sizes < 3 * spread + 2.5 * resolution).any():
        spread = float(np.sqrt(np.mean(sizes[is_noise] ** 2)))
    return max(spread, _ROUNDING_SD * resolution)


def _local_speed(speed: Array, span: Array, window: Window) -> Array | float:
    """Give the running median of the speeds over windows side by side, or 0 if it gains little."""
    from scipy.ndimage import median_filter

    stride, links = window.rise + window.averaged - 1, np.arange(len(speed))
    local = np.interp(links, links[::stride], median_filter(speed[::stride], _LOCAL, mode="mirror"))
    without, with_it = (np.quantile(np.abs(left) * span, 0.7) for left in (speed, speed - local))
    return local if with_it < _LOCAL_GAIN * without else 0.0


def _noise_at(position: Array, centres: Array, spreads: Array) -> Array:
    """Fit spread² = a + b|x| + cx² with a, b, c ≥ 0 to the bins, by their relative errors."""
    from scipy.optimize import nnls

    scale = np.abs(centres).max()
    if len(centres) <= 2 or not scale:
        return np.full(len(position), np.median(spreads))
    powers = np.vander(np.abs(centres / scale), 3, increasing=True)
    variances = (spreads / spreads.max()) ** 2
    coefficients = nnls(powers / variances[:, None], np.ones(len(centres)))[0]
    return spreads.max() * np.sqrt(np.polyval(coefficients[::-1], np.abs(position / scale)))


def noise_limit(count: int) -> float:
    """Give a number of sds that the largest of so many normal values passes about once in 500."""
    return float(np.sqrt(2 * np.log(max(count, 20))) + 1.2)


def peaks_of(height: Array, window: Window, least: float) -> Array:
    """Give the links at which a scan peaks above a height, with one for each hill."""
    from scipy.signal import find_peaks

    if window == Window():
        return np.flatnonzero(height > least)
    # The path is padded, so that a peak may lie at its end.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some peaks have a prominence of 0")  # they are dropped
        links, about = find_peaks(
            np.pad(height.clip(0), 1),
            height=least,
            distance=max(window.rise, window.averaged),
            prominence=least / 2,
            wlen=8 * window.reach + 1,
        )
    return links[about["prominences"] > about["peak_heights"] / 3] - 1


def without_doubles(samples: Samples, links: Array, size: Array) -> Array:
    """Where no sojourn is nearly so short, take steps on neighbouring links for one jump."""
    apart = np.diff(links)
    is_whole = np.diff(samples.stretch[links]) == 0
    close, others = is_whole & (apart == 1), apart[is_whole & (apart > 1)]
    if not len(others) or close.sum() <= (others <= 4).sum() or np.quantile(others, 0.1) <= 5:
        return links
    first, second = links[:-1][close], links[1:][close]
    return np.setdiff1d(links, np.where(size[first] < size[second], first, second))
