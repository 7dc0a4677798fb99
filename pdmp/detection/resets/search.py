"""A path that follows a flow, and is reset by quick changes."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.detection.options import DIRECTIONS, PathOptions
from pdmp.detection.resets.flow_fit import best_flow
from pdmp.detection.resets.glitches import glitches_of
from pdmp.detection.resets.links import search_resets
from pdmp.detection.resets.notes import kept_glitch_notes, misfit_notes, search_notes
from pdmp.detection.resets.resolution import resolution_of
from pdmp.detection.resets.scan import Window, scan
from pdmp.detection.resets.strays import without_stray_speeds
from pdmp.detection.resets.threshold import Threshold
from pdmp.detection.segmentation import Pieces, Samples, Segmentation
from pdmp.reading.materiality import severity_of_count

_WAYS = {-1: "downward", 1: "upward", 0: "upward and downward"}
_DIRECTION_NAMES = {sign: name for name, sign in DIRECTIONS.items()}
_MERGED = 1.5  # steps: two jumps in neighbouring links pass for one
_SKIPPED = 1e-9  # the weight of a sample off the flow, which counts only where no other is


def find_resets(samples: Samples, options: PathOptions, flagged: Array | None) -> Segmentation:
    """Find the jumps, unless the (n - 1,) links that hold them are flagged, and fit the flow."""
    resolution = resolution_of(samples)
    if flagged is None:
        resets = search_resets(samples, options, resolution)
        is_jump = np.isin(np.arange(len(samples.linked)), resets.links)
        is_skipped, outliers = resets.is_outlier | resets.in_jump, np.flatnonzero(resets.is_outlier)
        noise = _noise(samples, is_skipped, resolution)
        told = f"{_WAYS[resets.shape.direction] if is_jump.any() else 'quick'} jumps"
        notes = search_notes(samples, resets, options)
    else:  # the user vouches for the samples, so none is passed over
        is_jump, is_skipped, outliers = flagged, np.zeros(len(samples.time), bool), np.empty(0, int)
        is_glitch = glitches_of(samples, resolution)
        noise = _noise(samples, is_glitch, resolution)
        told, notes = "flagged jumps", kept_glitch_notes(samples, is_glitch, flagged)

    pieces = Pieces.between(samples, is_jump)
    piece = pieces.of_sample
    ages = samples.time - pieces.begin[piece]
    weight = (noise.min() / noise) ** 2 * np.where(is_skipped, _SKIPPED, 1.0)
    flow = best_flow(options.flow, piece, ages, samples.value, weight)
    flow, strays = without_stray_speeds(flow, piece, ages, samples.value, weight)
    own = next(iter(flow.parameters))
    text = f"The flow is taken as {flow.kind}: {flow.formula}, with each sojourn's own {own}."
    notes.insert(0, Note.assumption("assumed_flow", text))
    if strays:
        text = (
            f"{strays:,} sojourn(s) were given the usual {own}. Their own was far from all others, "
            "and noise or a missed jump explains that as well."
        )
        notes.append(Note("stray_speeds", text, severity_of_count(strays, len(pieces.first))))
    clarity, height = np.full(len(pieces.first), np.inf), 0.0
    if flagged is None and is_jump.any():
        clarity[pieces.ended] = resets.changes.clarity
        height = np.median(resets.changes.clarity) * resets.changes.noise * bool(resets.shape.spike)
    notes += misfit_notes(samples, pieces, flow, ~is_skipped, height, options)
    choices = {"flow": flow.kind}
    spans = np.diff(samples.time)
    step = float(np.median(spans[samples.linked]))
    briefest = _MERGED * step
    too_small = 0.0
    if flagged is None and is_jump.any():
        too_small = _share_too_small(resets.changes.threshold)
        choices["direction"] = _DIRECTION_NAMES[resets.shape.direction]
        taken = float(spans[resets.in_jump[1:] & samples.linked].sum() / is_jump.sum())
        # Two jumps also merge where the means on either side of one reach over the other.
        briefest += max(taken, 2 * (resets.changes.averaged - 1) * step)
    found = Segmentation("resets", told, pieces, flow, outliers, clarity, None, notes, briefest)
    return replace(found, choices=choices, too_small=too_small, half_known=flow.half_known)


def _share_too_small(threshold: Threshold | None) -> float:
    if threshold is None or not threshold.lost:
        return 0.0
    return threshold.lost / (threshold.lost + threshold.count)


def _noise(samples: Samples, is_skipped: Array, resolution: float) -> Array:
    """Give the sd of the noise at each sample, up to a factor, from those that are not skipped."""
    rows = np.flatnonzero(~is_skipped)
    kept = samples.take(rows)
    if not kept.linked.any():
        return np.ones(len(is_skipped))
    return np.interp(np.arange(len(is_skipped)), rows[:-1], scan(kept, Window(), resolution).noise)
