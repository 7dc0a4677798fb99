"""Which parts of a recording to show, so that its owner can judge the jumps that were found."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, run_starts
from pdmp.detection.found_jumps import Found

_MOST_PATHS = 4  # that are all shown whole. Of more, three are chosen
_STRETCH = 20  # jumps, which can still be told apart across the page
_BEGINNING = 30  # jumps, in a panel that stands alone
_DOUBTFUL = 0.05  # the share of the jumps that are less clear than a doubtful one
_LEAST_REACH = 20  # samples on each side of a close-up's focus
_BRIEF, _LASTING = 3, 30  # samples, over which a miss is averaged


class View(NamedTuple):
    """Consecutive samples of one path."""

    title: str
    first: int
    stop: int
    focus: float  # the time that it is about
    is_marked: bool = False  # whether something at that very time is to be judged


@dataclass(frozen=True)
class Trace:
    """What was found, sample by sample."""

    found: Found
    piece: Array  # (n,): the piece that each sample lies in
    fitted: Array  # (n,)
    is_outlier: Array  # (n,)
    linked: Array  # (n - 1,): whether each is joined to the next, as no path or gap ends there
    bounds: Array  # (paths + 1,): the first sample of each path, and n
    jumps: Array  # the pieces that end in a jump

    @classmethod
    def of(cls, found: Found) -> "Trace":
        segmentation, time = found.segmentation, found.paths.time
        pieces = segmentation.pieces
        piece = pieces.of_sample
        fitted = segmentation.path.at(piece, time - pieces.begin[piece])
        is_outlier = np.zeros(len(time), bool)
        is_outlier[segmentation.outliers] = True
        linked = np.ones(len(time), bool)
        linked[pieces.last[~pieces.ended]] = False
        bounds = run_starts(found.paths.trajectory)
        jumps = np.flatnonzero(pieces.ended)
        return cls(found, piece, fitted, is_outlier, linked[:-1], bounds, jumps)

    def path_of(self, samples: Array | int) -> Array:
        return np.asarray(np.searchsorted(self.bounds, samples, side="right") - 1)

    def whole(self, path: int, title: str = "") -> View:
        first, stop = self.bounds[path : path + 2].tolist()
        return View(title, first, stop, self.found.paths.time[first])

    def around(self, title: str, sample: int, reach: int, focus: float) -> View:
        """Take so many samples on each side of one, as far as its path goes."""
        whole, reach = self.whole(int(self.path_of(sample))), max(reach, _LEAST_REACH)
        first, stop = max(sample - reach, whole.first), min(sample + reach + 1, whole.stop)
        return View(title, first, stop, focus, is_marked=True)


def whole_paths(trace: Trace) -> list[View]:
    """Take all paths, or of many those whose jumps are the sparsest, typical and the densest."""
    sizes = np.diff(trace.bounds)
    if len(sizes) <= _MOST_PATHS:
        return [trace.whole(path) for path in range(len(sizes))]
    if not len(trace.jumps):
        return [trace.whole(path) for path in np.argsort(-sizes, kind="stable")[:3]]
    last_samples = trace.found.segmentation.pieces.last[trace.jumps]
    density = np.bincount(trace.path_of(last_samples), minlength=len(sizes)) / sizes
    # A short path is at either extreme by chance.
    longer = np.flatnonzero(sizes >= np.median(sizes))
    order = longer[np.argsort(density[longer], kind="stable")]
    return [
        trace.whole(order[len(order) // 2], "a typical one"),
        trace.whole(order[0], "one with few jumps"),
        trace.whole(order[-1], "one with many"),
    ]


def beginning(trace: Trace) -> View:
    """Take the first path, as far as its jumps can be told apart."""
    whole, last = trace.whole(0), trace.found.segmentation.pieces.last[trace.jumps]
    count = np.count_nonzero(last < whole.stop)
    if count <= _BEGINNING:
        return whole
    title = f"The first {_BEGINNING} of {count:,} jumps"
    return whole._replace(title=title, stop=int(last[_BEGINNING]) + 1)


def stretch(trace: Trace) -> list[View]:
    """Take a run of jumps of typical length, if some path has too many to tell them apart."""
    pieces, time = trace.found.segmentation.pieces, trace.found.paths.time
    samples = pieces.last[trace.jumps]
    path = trace.path_of(samples)
    if np.bincount(path).max(initial=0) <= 2 * _STRETCH:
        return []
    runs = np.flatnonzero(path[_STRETCH + 1 :] == path[: -_STRETCH - 1])
    firsts, stops = samples[runs] + 1, samples[runs + _STRETCH + 1] + 1
    typical = np.argsort(time[stops - 1] - time[firsts], kind="stable")[len(runs) // 2]
    first, stop = int(firsts[typical]), int(stops[typical])
    return [View(f"A typical run of {_STRETCH} jumps", first, stop, time[first])]


def close_ups(trace: Trace) -> list[View]:
    """Take the jumps whose clarity is the median, a low quantile, and the least."""
    segmentation = trace.found.segmentation
    pieces, clarity = segmentation.pieces, segmentation.clarity[trace.jumps]
    if not len(clarity):
        return []
    order = trace.jumps[np.argsort(clarity, kind="stable")]
    titles = {len(order) // 2: "A typical jump"}
    if clarity.min() < clarity.max():
        titles.setdefault(max(int(_DOUBTFUL * len(order)), 1), "One of the less clear")
        titles.setdefault(0, "The least clear")
    views = []
    for rank, title in titles.items():
        piece = order[rank]
        # This reaches a little past the nearer of the jumps on either side.
        reach = int(1.3 * pieces.sizes[piece : piece + 2].min())
        views.append(trace.around(title, int(pieces.last[piece]), reach, pieces.end[piece]))
    return views


def misses(trace: Trace) -> list[View]:
    """Take the places where the mean residual is largest, over a few samples and over more.

    A brief event that was not found shows in the first, and a missed step in the second.
    """
    paths = trace.found.paths
    residuals = np.where(trace.is_outlier, 0, paths.value - trace.fitted)
    views = []
    for width, title in [(_BRIEF, "The worst brief miss"), (_LASTING, "The worst longer miss")]:
        if len(residuals) < 2 * _LEAST_REACH + width:
            break
        sums = np.append(0, np.cumsum(residuals))
        sample = int(np.abs(sums[width:] - sums[:-width]).argmax()) + width // 2
        view = trace.around(title, sample, max(5 * width, 2 * _LEAST_REACH), paths.time[sample])
        residuals[view.first : view.stop] = 0  # so that the next is of another place
        views.append(view)
    return views
