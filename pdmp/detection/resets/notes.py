"""What the reader of a search for resets is told, and the signs that it has failed."""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.notes import Note, Severity
from pdmp.detection.options import PathOptions
from pdmp.detection.resets.flow_fit import FlowFit
from pdmp.detection.resets.links import Resets
from pdmp.detection.resets.resolution import is_staircase, moves_at_random
from pdmp.detection.resets.threshold import STRICTER
from pdmp.detection.segmentation import Pieces, Samples

_MARGINAL = 0.05  # the share of marginal jumps at which, if sizes go on down, an eighth are missed
_FEWEST_MARGINAL = 3
_FALSE = 0.1  # the share of the jumps that noise may be expected to make
_PASSED_OVER = 0.2  # the number of smaller changes, as a share of the jumps, that is worth telling
_SLOW = 0.4  # the share of the time that jumps may take
_ROUGH = 0.03  # of a jump's size: the misfit of a flow beyond which positions are in doubt
# The shares of the residuals' spread that a misfit must make, to be a missed jump or a rough flow.
_BEYOND_NOISE, _MOSTLY_MISFIT = 1 / 3, 0.7
_MISSED = 0.2  # the same for one sojourn, which a missed jump in a sawtooth makes about 0.25
_NOISE_MEMORY = 4  # samples
_OFTEN = 0.1  # the share of the samples in such sojourns that raises a warning


def search_notes(samples: Samples, resets: Resets, options: PathOptions) -> list[Note]:
    if not len(resets.links):
        return []
    notes = _threshold_notes(resets, options)
    if resets.in_jump.any():
        spans = np.diff(samples.time) * samples.linked
        taken = spans[resets.in_jump[1:] | resets.in_jump[:-1]].sum()
        text = (
            f"A jump{', with its return,' if resets.shape.spike else ''} is spread over about "
            f"{taken / len(resets.links):.2g} in time. It is put at its "
            f"{'middle' if options.crossing is None else 'crossing'}, the flow is fitted "
            "without those samples, and two jumps so close may count as one."
        )
        notes.append(Note.assumption("blurred_jumps", text))
        is_timed = (options.within, options.crossing) != (None, None)
        if taken > _SLOW * spans.sum() and not (is_timed or resets.shape.spike):
            text = (
                f"The jumps take {taken / spans.sum():.0%} of the time, so they may be a second "
                "flow. Try the option kind=slopes, or say how long a jump takes with within."
            )
            notes.append(Note.warning("slow_jumps", text))
    is_defined = options.threshold is not None or options.crossing is not None
    if resets.are_glitches and not is_defined:
        text = (
            "The jumps found last only a few samples, so they may be faults of the recording. If "
            "they are real, as spikes are, say so with the option threshold or crossing."
        )
        notes.append(Note.warning("brief_jumps", text))
    if resets.doubtful_glitches >= max(_FALSE * len(resets.links), _FEWEST_MARGINAL):
        text = (
            f"{resets.doubtful_glitches:,} brief excursions as large as a jump were passed over "
            "as outliers. If they are real, each is two jumps: try the option kind=levels, or "
            "crossing."
        )
        notes.append(Note.warning("doubtful_outliers", text))
    if not is_defined and is_staircase(samples) and not moves_at_random(samples):
        text = (
            "The path moves in steps at even times, as a smooth one does when it is rounded. If "
            "each step is a jump, say so with the option threshold."
        )
        notes.append(Note.warning("even_steps", text))
    return notes


def kept_glitch_notes(samples: Samples, is_glitch: Array, flagged: Array) -> list[Note]:
    """Warn of glitches larger than a flagged jump, as they pull the flow of their sojourn."""
    steps = np.abs(np.diff(samples.value))
    is_out = is_glitch[1:] & ~is_glitch[:-1] & ~flagged
    if not flagged.any() or not (count := np.sum(steps[is_out] > np.median(steps[flagged]))):
        return []
    text = (
        f"{count:,} sample(s) look like glitches larger than a jump, and distort the positions of "
        "their sojourns. With the option flag none is passed over, so empty those cells."
    )
    return [Note.warning("kept_glitches", text)]


def _threshold_notes(resets: Resets, options: PathOptions) -> list[Note]:
    threshold = resets.changes.threshold
    if threshold is None:
        return []
    size = threshold.size * resets.changes.noise
    has_false = threshold.false >= max(_FALSE * threshold.count, _FEWEST_MARGINAL)
    if options.threshold is not None:
        text = (
            f"The threshold is so near the noise ({resets.changes.noise:.2g} in a change) that "
            f"about {min(threshold.false, threshold.count):,} of the jumps may be noise. Raise it."
        )
        return [Note.warning("unsteady_count", text)] if has_false else []
    share = threshold.marginal / max(threshold.count, 1) * (threshold.marginal >= _FEWEST_MARGINAL)
    text = f"A change of under about {size:.2g} is not taken for a jump."
    notes = [Note.assumption("smallest_step", text)]
    if share > _MARGINAL:
        text = (
            f"Many jumps are barely above the noise: a threshold {STRICTER - 1:.0%} higher would "
            f"lose {share:.0%} of them. So smaller ones were likely missed, and the rate is that "
            "of the larger. Say which count with the option threshold."
        )
        notes.append(Note.warning("faint_jumps", text))
    elif has_false and options.direction is None:
        text = (
            f"{threshold.false:,} changes the other way are as large as a jump. If they are jumps "
            "too, give direction=both. If they are noise, as many of the jumps may be."
        )
        notes.append(Note.warning("opposite_changes", text))
    is_harmless = threshold.are_minor and resets.shape.rise > 1  # as beside spikes or slow resets
    if threshold.passed_over > max(_PASSED_OVER * len(resets.links), 5):
        text = (
            f"About {threshold.passed_over:,} smaller changes in the jumps' direction stand out "
            f"from the noise too, and are not counted. Say which count with the option threshold."
        )
        notes.append(
            Note("smaller_changes", text, Severity.NOTE if is_harmless else Severity.WARNING)
        )
    return notes


def misfit_notes(
    samples: Samples,
    pieces: Pieces,
    flow: FlowFit,
    is_fitted: Array,
    height: float,
    options: PathOptions,
) -> list[Note]:
    """Compare with the jumps' size how far the samples stray from the flow, beyond their noise.

    In each piece, the mean product of residuals a few samples apart leaves the noise out. A spike
    may end where it began, so the jumps' size is taken to be at least their `height`.
    """
    if not pieces.ended.any():
        return []
    ends = flow.at(slice(None), pieces.end - pieces.begin)
    jump = float(np.median(np.abs(np.roll(flow.start, -1) - ends)[pieces.ended]))
    jump = max(jump, height)
    piece, residuals = pieces.of_sample[is_fitted], pieces.residuals(samples, flow)[is_fitted]
    lag = int(np.clip(np.median(pieces.sizes) // 10, 1, _NOISE_MEMORY))
    same = piece[lag:] == piece[:-lag]
    piece, products = piece[lag:][same], (residuals[lag:] * residuals[:-lag])[same]
    if not len(products):
        return []
    counts = np.bincount(piece)
    stray = np.sqrt(divide(np.bincount(piece, products), counts, 0.0).clip(0))
    spread = np.sqrt(divide(np.bincount(piece, residuals[lag:][same] ** 2), counts, 0.0))
    share = counts[(stray > _MISSED * jump) & (stray > _BEYOND_NOISE * spread)].sum() / counts.sum()
    if share > _OFTEN:
        text = (
            f"In sojourns that hold {share:.0%} of the samples, the {flow.kind} flow misses them "
            f"by about as much as a jump ({jump:.2g}). Jumps were probably missed there, or "
            "something else moves the path. See the figure, and try the options threshold, "
            "within, direction and kind."
        )
        return [Note.warning("missed_jumps", text)]
    is_rough = (stray > _ROUGH * jump) & (stray > _MOSTLY_MISFIT * spread)
    if options.flow is not None or counts[is_rough].sum() < counts.sum() / 2:
        return []
    text = (
        f"Beyond their noise, the samples stray from the {flow.kind} flow by about "
        f"{np.median(stray[is_rough]):.2g}, where a jump is about {jump:.2g}. So the positions "
        "are rough, and so is any term in x. To accept that, name the option flow."
    )
    is_sought = (options.flag, options.threshold, options.crossing) == (None, None, None)
    return [Note("flow_misfit", text, Severity.WARNING if is_sought else Severity.NOTE)]
