"""From sampled paths to the jump table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.notes import Note, Severity, notes_as_metadata
from pdmp.detection.flow_fit import FlowFit, best_flow
from pdmp.detection.path_options import DIRECTIONS, FLOWS
from pdmp.detection.paths import Paths
from pdmp.detection.steps import Steps, find_steps

# A gap is longer than so many times both the median time between samples and its 95th percentile.
_GAP = (5, 2.5)
_FEW_SAMPLES = 4  # in a sojourn
_STRAY = 0.03  # of a jump's size: the misfit of a flow beyond which positions are in doubt
_WAYS = {-1: "downward", 1: "upward", 0: "upward and downward"}
_WRITTEN = ("position_before", "start_time", "slope", "growth")


@dataclass(frozen=True)
class Found:
    """A piece is what lies between two jumps, gaps or ends."""

    paths: Paths
    jumps: pd.DataFrame
    outliers: Array  # samples
    pieces: pd.DataFrame  # trajectory, begin, end, and whether it ends in a jump
    flow: FlowFit


def found_jumps(paths: Paths) -> Found:
    options, time, same = paths.options, paths.time, np.diff(paths.trajectory) == 0
    if same.sum() < 4:
        raise InputError("No path has enough samples with a value to show a jump.")
    for name in paths.covariates.keys() & set(_WRITTEN):
        raise InputError(
            f"The jump table gets a column {name!r} of its own. Rename that covariate."
        )
    spans = np.diff(time)
    step, long = np.quantile(spans[same], [0.5, 0.95], method="inverted_cdf")
    linked = same & (spans <= (options.gap or max(_GAP[0] * step, _GAP[1] * long)))
    if linked.sum() < 4:
        raise InputError(f"Nearly all samples are over {options.gap} apart. Give a longer gap.")
    steps = find_steps(
        time, paths.value, linked, DIRECTIONS.get(options.direction or ""), options.threshold
    )
    is_jump, clean = np.zeros(len(linked), bool), np.ones(len(time), bool)
    if paths.flags is None:
        is_jump[steps.links], clean[steps.outliers] = True, False
    else:
        is_jump = linked & (np.diff(paths.flags) > 0)
    firsts = np.append(0, np.flatnonzero(is_jump | ~linked) + 1)
    lasts, middles = np.append(firsts[1:] - 1, len(time) - 1), (time[1:] + time[:-1]) / 2
    # A jump lies half-way between its two samples.
    begun, ended = np.append(False, is_jump)[firsts], np.append(is_jump, False)[lasts]
    begin = np.where(begun, np.append(0, middles)[firsts], time[firsts])
    end = np.where(ended, np.append(middles, 0)[lasts], time[lasts])
    piece = np.repeat(np.arange(len(firsts)), lasts - firsts + 1)
    weight = np.where(clean, 1, 1e-9) * (steps.noise.min() / steps.noise) ** 2
    if paths.flags is None:
        weight[steps.blurred] *= 1e-9
    flow, noise = best_flow(options.flow, piece, time - begin[piece], paths.value, weight)
    kind, parameter, formula = flow.kind, FLOWS[flow.kind], flow.formula
    table = {
        "state": flow.start,
        "duration": _tidy(end - begin, step),
        "next_state": np.where(ended, np.roll(flow.start, -1), np.nan),
        "censored": ~ended,
    }
    if paths.labels is not None:
        table["trajectory"] = paths.labels[paths.trajectory[firsts]]
    extra = {
        "position_before": flow.at(slice(None), end - begin),
        parameter: flow.speed,
        "start_time": begin,
    }
    extra |= {name: column[firsts] for name, column in paths.covariates.items()}
    jumps = pd.DataFrame(table | extra)[begun].reset_index(drop=True)
    how = "flagged" if paths.flags is not None else _WAYS[steps.direction]
    understood = (
        f"Read as {len(np.unique(paths.trajectory)):,} sampled path(s) ({paths.told}): "
        f"{len(time):,} samples have {is_jump.sum():,} {how} jumps, which begin "
        f"{(begun & ended).sum():,} whole sojourns and {(begun & ~ended).sum():,} censored ones."
    )
    notes = [
        *paths.notes,
        Note.assumption(
            "assumed_flow",
            f"The flow is taken as {kind}: {formula}, with each sojourn's own {parameter}.",
        ),
    ]
    notes += _notes(paths, steps, (~begun).sum(), (same & ~linked).sum())
    short = (lasts - firsts + 1)[begun & ended] < _FEW_SAMPLES
    sizes = np.abs(flow.start[1:] - extra["position_before"][:-1])[ended[:-1]]
    notes += _doubts(paths, steps, sizes, steps.noise[lasts[:-1]][ended[:-1]])
    # What the user's own threshold or flag brings about is only a note.
    automatic = paths.flags is None and options.threshold is None
    severity = Severity.WARNING if automatic else Severity.NOTE
    if options.flow is None:
        notes += _misfit(flow, noise, weight.sum(), sizes, severity)
    if len(short) and short.mean() > 0.05:
        notes.append(
            Note(
                "short_sojourns",
                f"{short.mean():.0%} of the sojourns have under {_FEW_SAMPLES} samples. Two jumps "
                "between samples count as one, so the rate is too low, most of all at short times. "
                "If they are noise, give the option threshold.",
                severity if short.mean() > 0.4 else Severity.NOTE,
            )
        )
    jumps.attrs["pdmp"] = {
        "understood": understood,
        **notes_as_metadata(notes),
        "totals": [len(jumps), len(jumps), int(jumps["censored"].sum())],
        "covariates": list(extra),
        "time_unit": paths.unit,
        "resolution": float(_tidy(step, step)),
        "stamped": True,
        "flow": formula,
    }
    pieces = pd.DataFrame(
        {"trajectory": paths.trajectory[firsts], "begin": begin, "end": end, "ended": ended}
    )
    return Found(paths, jumps, np.flatnonzero(~clean), pieces, flow)


def _tidy(lengths: Array, step: float) -> Array:
    return np.round(lengths, 8 - int(np.floor(np.log10(step))))


def _notes(paths: Paths, steps: Steps, unbegun: int, gaps: int) -> list[Note]:
    notes = [
        Note(
            "unknown_starts",
            f"{unbegun:,} stretch(es) at the start of a path or after a gap began at an unknown "
            "time, and are left out. A jump is put half-way between its two samples.",
        )
    ]
    if gaps:
        notes.append(
            Note(
                "sampling_gaps",
                f"{gaps:,} gap(s) in the sampling could hide a jump, so a sojourn is censored "
                "there.",
            )
        )
    if paths.flags is None and paths.options.threshold is None:
        notes.append(
            Note(
                "smallest_step",
                f"A step of under about {steps.smallest:.2g} may be lost in the noise.",
            )
        )
    if paths.flags is None and len(steps.blurred):
        notes.append(
            Note(
                "blurred_jumps",
                f"A jump is spread over up to {len(steps.blurred) / len(steps.links) + 1:.0f} "
                "samples, as by a filter. It is put at its steepest, and two so close may count "
                "as one.",
            )
        )
    if paths.flags is None and len(steps.outliers):
        notes.append(
            Note("outliers", f"{len(steps.outliers):,} single outlier(s) were passed over.")
        )
    return notes


def _doubts(paths: Paths, steps: Steps, sizes: Array, noise: Array) -> list[Note]:
    if paths.flags is not None or paths.options.threshold is not None or len(sizes) < 20:
        return []
    faint = np.mean(sizes / noise < 1.3 * steps.smallest / np.median(steps.noise))
    told = Note.warning(
        "faint_jumps",
        f"{faint:.0%} of the jumps found are barely above the noise, so smaller ones were likely "
        "missed, and the rate is that of the larger. Say which count with the option threshold.",
    )
    return [told] if faint > 0.1 else []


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
