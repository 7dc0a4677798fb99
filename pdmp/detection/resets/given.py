"""Resets as the user defines them: by a size and a time, or by the passage of a value."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.indexers import BaseIndexer

from pdmp.core.arrays import Array
from pdmp.detection.resets.quick_changes import QuickChanges
from pdmp.detection.resets.scan import Window, peaks_of, scan, without_doubles
from pdmp.detection.resets.shape import JumpShape
from pdmp.detection.resets.threshold import Threshold
from pdmp.detection.segmentation import Samples

_CLEAR = 6.0  # sds of a change, which the threshold should be worth
_HYSTERESIS = 3.0  # sds of a change, by which the path must turn back before it can cross again


def changes_of_size(
    samples: Samples, shape: JumpShape, resolution: float, size: float, within: float | None
) -> QuickChanges:
    """Find the changes of at least this size, made within this time or else the jumps' rise."""
    from scipy.special import ndtr

    window = Window(shape.rise)
    changes = scan(samples, window, resolution)
    noise = float(np.median(changes.noise))
    # The extremes of a window are mostly noise if that is large, so a few samples are averaged.
    averaged = int(min(np.ceil((_CLEAR * noise / size) ** 2), np.ceil(shape.rise / 3)))
    rises, falls = _largest_changes(_smoothed(samples, averaged), shape.rise, within)
    along = {1: rises, -1: falls, 0: np.maximum(rises, falls)}[shape.direction]
    links = without_doubles(samples, peaks_of(along, window, size * (1 - 1e-12)), along)
    threshold = Threshold.among(along[links] / noise, size / noise * (1 - 1e-12))
    false = samples.linked.sum() * ndtr(-threshold.size * np.sqrt(averaged)) / shape.rise
    threshold = replace(threshold, false=int(false))
    return QuickChanges(links, along[links] / changes.noise[links], threshold, noise)


def crossings(samples: Samples, direction: int, resolution: float, value: float) -> QuickChanges:
    """Find the passages of a value. Those that noise makes of one passage count once."""
    changes = scan(samples, Window(), resolution, plain=True)
    noise = float(np.median(changes.noise))
    margin = _HYSTERESIS * noise
    first = samples.stretch_bounds()[0]
    found = []
    for way in [direction] if direction else [1, -1]:
        beyond = way * (samples.value - value)
        # The samples at which the path is past the value, or clearly short of it, in their order.
        is_short = (beyond < -margin) | ((first == np.arange(len(first))) & (beyond < 0))
        decided = np.flatnonzero((beyond >= 0) | is_short)
        passes = is_short[decided[:-1]] & ~is_short[decided[1:]]
        found.append(decided[1:][passes & (np.diff(first[decided]) == 0)] - 1)
    links = np.unique(np.concatenate(found))
    return QuickChanges(links, np.abs(changes.z[links]), None, noise)


class _TrailingWindows(BaseIndexer):
    """Windows for pandas that end at each sample, and begin at the samples in `index_array`."""

    def get_window_bounds(
        self,
        num_values: int = 0,
        min_periods: Any = None,
        center: Any = None,
        closed: Any = None,
        step: Any = None,
    ) -> tuple[Array, Array]:
        return np.asarray(self.index_array), np.arange(num_values) + 1


def _smoothed(samples: Samples, averaged: int) -> Samples:
    """Replace each value by the mean of so many linked samples up to it."""
    if averaged <= 1:
        return samples
    start = np.maximum(np.arange(len(samples.time)) + 1 - averaged, samples.stretch_bounds()[0])
    means = pd.Series(samples.value).rolling(_TrailingWindows(start), 1).mean()
    return samples._replace(value=means.to_numpy())


def _largest_changes(samples: Samples, rise: int, within: float | None) -> tuple[Array, Array]:
    """Give the largest rise and the largest fall, up to the end of a window about each link."""
    sample = np.arange(len(samples.time))
    first, last = samples.stretch_bounds()
    start = sample - rise
    if within is not None:
        clock = np.append(0, np.cumsum(np.diff(samples.time) * samples.linked))
        start = np.minimum(np.searchsorted(clock, clock - within * (1 + 1e-6)), sample - 1)
    windows = pd.Series(samples.value).rolling(_TrailingWindows(np.maximum(start, first)), 1)
    end = np.minimum(sample + 1 + rise // 2, last)[:-1]
    rises, falls = (
        samples.value - windows.min().to_numpy(),
        windows.max().to_numpy() - samples.value,
    )
    return rises[end] * samples.linked, falls[end] * samples.linked
