"""A path that follows a flow, and is reset by quick changes."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note, Severity
from pdmp.detection.flow_fit import FlowFit, best_flow
from pdmp.detection.path_options import DIRECTIONS, PathOptions
from pdmp.detection.segmentation import Pieces, Samples, Segmentation
from pdmp.detection.steps import Steps, find_steps

_STRAY = 0.03  # of a jump's size: the misfit of a flow beyond which positions are in doubt
_WAYS = {-1: "downward", 1: "upward", 0: "upward and downward"}


def find_resets(samples: Samples, options: PathOptions, flagged: Array | None) -> Segmentation:
    """Find the jumps, unless the (n - 1,) links that hold them are flagged, and fit the flow."""
    direction = DIRECTIONS.get(options.direction or "")
    steps = find_steps(*samples, direction, options.threshold)
    is_jump, weight = np.zeros(len(samples.linked), bool), (steps.noise.min() / steps.noise) ** 2
    if flagged is None:
        is_jump[steps.links] = True
        weight[steps.outliers] *= 1e-9
        weight[steps.blurred] *= 1e-9
    pieces = Pieces.between(samples, is_jump if flagged is None else flagged)
    piece = pieces.of_sample
    ages = samples.time - pieces.begin[piece]
    flow, noise = best_flow(options.flow, piece, ages, samples.value, weight)
    sizes = np.abs(np.roll(flow.start, -1) - flow.at(slice(None), pieces.end - pieces.begin))
    clarity = sizes / steps.noise[pieces.last]
    own = next(iter(flow.parameters))
    text = f"The flow is taken as {flow.kind}: {flow.formula}, with each sojourn's own {own}."
    notes = [Note.assumption("assumed_flow", text)]
    automatic = flagged is None and options.threshold is None
    if flagged is None:
        notes += _notes(steps, clarity[pieces.ended], automatic)
    if options.flow is None:
        severity = Severity.WARNING if automatic else Severity.NOTE
        notes += _misfit(flow, noise, weight.sum(), sizes[pieces.ended], severity)
    told = f"{_WAYS[steps.direction] if flagged is None else 'flagged'} jumps"
    outliers = steps.outliers if flagged is None else np.empty(0, int)
    return Segmentation("resets", told, pieces, flow, outliers, clarity, None, notes)


def _notes(steps: Steps, clarity: Array, automatic: bool) -> list[Note]:
    notes = []
    if automatic:
        text = f"A step of under about {steps.smallest:.2g} may be lost in the noise."
        notes.append(Note("smallest_step", text))
    if len(steps.blurred):
        text = (
            f"A jump is spread over up to {len(steps.blurred) / len(steps.links) + 1:.0f} samples, "
            "as by a filter. It is put at its steepest, and two so close may count as one."
        )
        notes.append(Note("blurred_jumps", text))
    if automatic and len(clarity) >= 20:
        faint = np.mean(clarity < 1.3 * steps.smallest / np.median(steps.noise))
        text = (
            f"{faint:.0%} of the jumps found are barely above the noise, so smaller ones were "
            "likely missed, and the rate is that of the larger. Say which count with the option "
            "threshold."
        )
        notes += [Note.warning("faint_jumps", text)] if faint > 0.1 else []
    return notes


def _misfit(
    flow: FlowFit, noise: float, weight: float, sizes: Array, severity: Severity
) -> list[Note]:
    stray = np.sqrt(max(flow.misfit - noise, 0) / weight)
    if not (len(sizes) and flow.misfit > 2 * noise and stray > _STRAY * np.median(sizes)):
        return []
    return [
        Note(
            "flow_misfit",
            f"Beyond their noise, the samples stray from the {flow.kind} flow by about "
            f"{stray:.2g}, where a jump is about {np.median(sizes):.2g}. The times of the jumps "
            "hold, but the positions are rough, and so is any term in x. To accept that, name "
            "the option flow.",
            severity,
        )
    ]
