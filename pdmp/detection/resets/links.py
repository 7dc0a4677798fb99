"""From the samples to the links that hold a reset, and the samples that its flow should skip."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.options import DIRECTIONS, PathOptions
from pdmp.detection.resets.given import changes_of_size, crossings
from pdmp.detection.resets.glitches import LONGEST_GLITCH, glitches_of
from pdmp.detection.resets.quick_changes import QuickChanges, quick_changes
from pdmp.detection.resets.shape import JumpShape, jump_shape
from pdmp.detection.segmentation import Samples

_LEARNT_FROM = 400_000  # samples, from which the jumps' shape is learnt if they show any
_WIDER = 4  # times the rise that the jumps show, up to which the option within widens the window
_DENSEST = 4  # samples that are searched in one usual step; a log of changes has far more in a jump
_FEWEST_SPIKES = 10  # glitches, from which they may be the jumps themselves
_ONE_WAY = 0.8  # the mean of their signs, weighted by squared size, that this needs
_MOSTLY_BRIEF = 3  # the factor by which they multiply the count, from which that is a doubt
_LIKE_A_JUMP = 1.5  # the factor by which a step may lie outside the usual sizes of the jumps
_BY_CHANCE = 4  # times the next briefest sojourns, up to which such glitches are sojourns too
_LONGER = 1 / 8  # of the rise, by which a jump may outlast the median one on either side
_END_GLITCH = 2.0  # times nearly all jumps, from which a step at the end of a path is a glitch
_IN_MOTION = 0.04  # of its top speed, above which a jump is still going on


@dataclass(frozen=True)
class Resets:
    shape: JumpShape
    changes: QuickChanges
    links: Array  # of all the samples: for each jump, that at which it is half made
    is_outlier: Array  # (n,)
    in_jump: Array  # (n,): whether a sample is taken while a jump goes on
    are_glitches: bool = False  # whether the jumps are so brief that they might be outliers
    doubtful_glitches: int = 0  # that were passed over, and might be pairs of jumps


def search_resets(samples: Samples, options: PathOptions, resolution: float) -> Resets:
    """Search without the glitches, or with them if they are what the recording is about."""
    rows = _thinned(samples)
    none = np.zeros(len(samples.time), bool)
    if options.crossing is not None:
        return _search(samples, np.arange(len(none)), none, options, resolution)
    is_glitch = none.copy()
    is_glitch[rows] = glitches_of(samples.take(rows), resolution)
    found = _search(samples, rows, is_glitch, options, resolution)

    steps = np.diff(samples.value)[is_glitch[1:] & ~is_glitch[:-1]]
    if not found.shape.direction and len(found.links) and len(steps):
        return _with_brief_dwells(samples, rows, found, is_glitch, options, resolution)
    if len(steps) < _FEWEST_SPIKES:
        return found
    way = np.average(np.sign(steps), weights=steps**2)
    has_others = len(found.links) >= _FEWEST_SPIKES and found.shape.direction * way < 0
    if has_others or abs(way) < _ONE_WAY:
        return found
    brief = _search(samples, rows, none, options, resolution)
    if len(brief.links) > _MOSTLY_BRIEF * len(found.links):
        return replace(brief, are_glitches=True)
    return brief if brief.shape.spike and len(brief.links) > len(found.links) else found


def _with_brief_dwells(
    samples: Samples,
    rows: Array,
    found: Resets,
    is_glitch: Array,
    options: PathOptions,
    resolution: float,
) -> Resets:
    """Where jumps go both ways, a glitch of their size may be two of them. Count it so if it is.

    Sojourns as brief as a glitch should then be about as common as those of up to twice its length.
    """
    steps = np.abs(np.diff(samples.value))
    small, large = np.quantile(steps[found.links], [0.05, 0.95])
    begins = np.append(False, is_glitch[1:] & ~is_glitch[:-1])
    sizes = steps[begins[1:]]
    is_like_a_jump = (sizes > small / _LIKE_A_JUMP) & (sizes < large * _LIKE_A_JUMP)
    nearly_as_brief = np.count_nonzero(np.diff(found.links) <= 2 * LONGEST_GLITCH)
    if is_like_a_jump.sum() > _BY_CHANCE * nearly_as_brief:
        return replace(found, doubtful_glitches=int(is_like_a_jump.sum()))
    is_dwell = np.append(False, is_like_a_jump)[np.cumsum(begins)]
    return _search(samples, rows, is_glitch & ~is_dwell, options, resolution)


def _search(
    samples: Samples, rows: Array, is_outlier: Array, options: PathOptions, resolution: float
) -> Resets:
    """Search these rows of the samples, but for the (n,) outliers."""
    rows = rows[~is_outlier[rows]]
    searched, count = samples.take(rows), len(samples.time)
    shape, changes = _changes(searched, options, resolution)
    if len(ends := _glitches_at_ends(searched, shape, changes, options)):
        is_outlier = is_outlier | np.isin(np.arange(count), rows[ends])
        rows, searched = np.delete(rows, ends), searched.without(ends)
        shape, changes = _changes(searched, options, resolution)
    before, after = _extent(searched, changes.links, shape)
    first = rows[np.maximum(changes.links - before, 0)]
    last = rows[np.minimum(changes.links + 1 + after, len(rows) - 1)]
    in_jump = _between(first, last, count) & bool(before or after)
    out, back = changes.excursions.T
    is_outlier = is_outlier | _between(rows[out], rows[back + 1], count)
    # Where samples were left out of the search, a jump is the largest step among them.
    steps = np.diff(samples.value)
    steps = shape.direction * steps if shape.direction else np.abs(steps)
    bounds = zip(rows[changes.links], rows[changes.links + 1], strict=True)
    links = np.array([low + steps[low:high].argmax() for low, high in bounds], int)
    return Resets(shape, changes, links, is_outlier, in_jump)


def _glitches_at_ends(
    samples: Samples, shape: JumpShape, changes: QuickChanges, options: PathOptions
) -> Array:
    """Give the first and last samples of paths that a step parts from the rest, and no jump could.

    Such a glitch has no way back, so it is known by being against the jumps, or far larger.
    """
    if len(changes.links) < _FEWEST_SPIKES or options.crossing is not None:
        return np.empty(0, int)
    steps, linked = np.diff(samples.value), np.pad(samples.linked, 1)
    sizes = changes.clarity * changes.noise if shape.rise > 1 else np.abs(steps[changes.links])
    typical, large = np.quantile(sizes, [0.5, 0.95])
    is_odd = (np.abs(steps) > _END_GLITCH * large) | (-shape.direction * steps > typical / 2)
    is_odd &= samples.linked & (not shape.spike)
    firsts, lasts = is_odd & ~linked[:-2] & linked[2:], is_odd & linked[:-2] & ~linked[2:]
    return np.union1d(np.flatnonzero(firsts), np.flatnonzero(lasts) + 1)


def _changes(
    samples: Samples, options: PathOptions, resolution: float
) -> tuple[JumpShape, QuickChanges]:
    """Find the jumps by the user's definition, and learn from the data what that leaves open."""
    direction = DIRECTIONS.get(options.direction or "")
    learnt = jump_shape(samples.excerpt(_LEARNT_FROM), resolution, direction, options.threshold)
    if learnt is None and len(samples.time) > _LEARNT_FROM:
        learnt = jump_shape(samples, resolution, direction, options.threshold)
    shape = learnt or JumpShape(_commoner_way(samples, options) if direction is None else direction)
    if options.within is not None:
        links = options.within / np.median(np.diff(samples.time)[samples.linked])
        if learnt is not None and options.threshold is None:  # far wider would merge jumps
            links = min(links, _WIDER * learnt.rise)
        shape = replace(shape, rise=int(np.clip(round(links), 1, len(samples.linked))))

    if options.crossing is not None:
        if direction is None and not shape.direction:
            shape = replace(shape, direction=1)
        return shape, crossings(samples, shape.direction, resolution, options.crossing)
    if options.threshold is not None:
        changes = changes_of_size(samples, shape, resolution, options.threshold, options.within)
    elif learnt is not None:
        changes = quick_changes(samples, shape, resolution)
    else:
        changes = QuickChanges(np.empty(0, int), np.empty(0))
    return shape, _half_made(samples, shape, changes)


def _half_made(samples: Samples, shape: JumpShape, changes: QuickChanges) -> QuickChanges:
    """Move each jump from the middle of its window to the link at which it is half made.

    The samples short of the half-way value are counted, which noise sways less than a crossing.
    """
    if shape.rise == 1:
        return changes
    reach, averaged = shape.rise // 2 + 1, shape.rise // 4 + 1
    first, last = (bound[changes.links] for bound in samples.stretch_bounds())
    starts = np.maximum(changes.links + 1 - reach - averaged, first)
    stops = np.minimum(changes.links + reach + averaged, last) + 1
    links = []
    for start, stop in zip(starts, stops, strict=True):
        values = samples.value[start:stop]
        values = values * (shape.direction or np.sign(values[-1] - values[0]))
        before, after = values[:averaged].mean(), values[-averaged:].mean()
        if shape.spike:
            values = values[: values.argmax() + 1]
            before, after = values.min(), values[-1]
        short = np.count_nonzero(values < (before + after) / 2)
        links.append(np.clip(start + short - 1, start, stop - 2))
    distinct, kept = np.unique(np.array(links, int), return_index=True)
    return replace(changes, links=distinct, clarity=changes.clarity[kept])


def _thinned(samples: Samples) -> Array:
    """Give the samples to search, so that those logged in a rush do not outvote the flow."""
    spans = np.diff(samples.time) * samples.linked
    usual = np.quantile(spans, 0.5, weights=spans, method="inverted_cdf")
    cell = np.floor(np.cumsum(spans) * _DENSEST / usual)
    return np.flatnonzero(np.append(True, (np.diff(cell, prepend=0) > 0) | ~samples.linked))


def _commoner_way(samples: Samples, options: PathOptions) -> int:
    """Give the direction of most steps beyond the user's threshold, or 0 if both are common."""
    steps = np.diff(samples.value)[samples.linked]
    up, down = (np.sum(way * steps >= (options.threshold or np.inf)) for way in (1, -1))
    return 0 if 3 * min(up, down) >= max(up, down) else 1 if up > down else -1


def _extent(samples: Samples, centres: Array, shape: JumpShape) -> tuple[int, int]:
    """Count the links before and after its middle, over which the median jump is in motion."""
    if not len(centres) or (shape.rise == 1 and not shape.spike):
        return 0, 0
    change = np.diff(samples.value)
    change -= np.median(change)
    lags = np.arange(-2 * shape.rise, 2 * (shape.rise + shape.spike) + 1)
    centres = centres[:: len(centres) // 500 + 1, None]
    profile = change[(centres + lags).clip(0, len(change) - 1)]
    profile *= shape.direction or np.sign(change[centres])
    speed = np.median(profile, axis=0)
    moving = lags[(np.abs(speed) if shape.spike else speed) >= _IN_MOTION * speed.max()]
    margin = math.ceil((shape.rise - 1) * _LONGER)
    return margin - int(moving.min(initial=0)), margin + int(moving.max(initial=0))


def _between(first: Array, last: Array, count: int) -> Array:
    """Mark the samples that lie strictly between each first and last."""
    opened = np.bincount(first + 1, minlength=count + 1) - np.bincount(last, minlength=count + 1)
    return np.cumsum(opened)[:count] > 0
