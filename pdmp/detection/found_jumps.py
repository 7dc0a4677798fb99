"""From sampled paths to the jump table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.measurement import MEASUREMENT
from pdmp.core.notes import Note, Severity, notes_as_metadata
from pdmp.detection.kinds import segment
from pdmp.detection.measuring import measurement_of
from pdmp.detection.paths.read import Paths
from pdmp.detection.segmentation import Samples, Segmentation
from pdmp.reading.materiality import severity_of_count

# A gap is longer than so many times both the median time between samples and its 95th percentile.
_GAP = (5, 2.5)
_FEW_SAMPLES = 4  # in a sojourn
_FEW_JUMPS, _MANY_SAMPLES = 5, 200  # fewer jumps in more samples suggest that the search failed


@dataclass(frozen=True)
class Found:
    paths: Paths
    segmentation: Segmentation
    jumps: pd.DataFrame


def found_jumps(paths: Paths) -> Found:
    samples, step = _samples_of(paths)
    segmentation = segment(samples, paths)
    table, covariates = _columns(paths, segmentation, step)
    if twice := covariates.keys() & paths.covariates.keys():
        raise InputError(
            f"The jump table gets a column {min(twice)!r} of its own. Rename that covariate."
        )
    pieces = segmentation.pieces
    covariates |= {name: column[pieces.first] for name, column in paths.covariates.items()}
    jumps = pd.DataFrame(table | covariates)[pieces.begun].reset_index(drop=True)
    notes = [*paths.notes, *segmentation.notes, *_notes(paths, samples, segmentation)]
    jumps.attrs["pdmp"] = {
        "understood": _understood(paths, segmentation),
        **notes_as_metadata(notes),
        "totals": [len(jumps), len(jumps), int(jumps["censored"].sum())],
        "covariates": list(covariates),
        "time_unit": paths.unit,
        # A kink is timed by its two lines, so the samples do not round it.
        "resolution": None if segmentation.kind == "slopes" else float(_tidy(step, step)),
        "stamped": True,
        # A mode is no position, so there the flow is that of the column start_position.
        "flow" if segmentation.modes is None else "flow_of_start": segmentation.path.formula,
    }
    durations = jumps["duration"].to_numpy()
    measurement = measurement_of(paths, samples, segmentation, step, durations)
    jumps.attrs["pdmp"][MEASUREMENT] = measurement.as_text()
    return Found(paths, segmentation, jumps)


def _samples_of(paths: Paths) -> tuple[Samples, float]:
    """Link the samples between which no jump can hide, and give the usual time between two."""
    same_path, spans, gap = np.diff(paths.trajectory) == 0, np.diff(paths.time), paths.options.gap
    if same_path.sum() < 4:
        raise InputError("No path has enough samples with a value to show a jump.")
    step, long = np.quantile(spans[same_path], [0.5, 0.95], method="inverted_cdf")
    linked = same_path & (spans <= (gap or max(_GAP[0] * step, _GAP[1] * long)))
    if linked.sum() < 4:
        raise InputError(f"Nearly all samples are over {gap} apart. Give a longer gap.")
    return Samples(paths.time, paths.value, linked), float(step)


def _columns(paths: Paths, segmentation: Segmentation, step: float) -> tuple[Table, Table]:
    """Give the columns of a jump table, and those beside them, with a row for each piece."""
    pieces, path = segmentation.pieces, segmentation.path
    duration = pieces.end - pieces.begin
    start = path.at(slice(None), np.zeros(len(duration)))
    state = start if segmentation.modes is None else segmentation.modes
    table = {
        "state": state,
        "duration": _tidy(duration, step),
        "next_state": pd.Series(np.roll(state, -1)).where(pieces.ended).to_numpy(),
        "censored": ~pieces.ended,
    }
    if paths.labels is not None:
        table["trajectory"] = paths.labels[paths.trajectory[pieces.first]]
    beside = {"position_before": path.at(slice(None), duration), **path.parameters}
    beside["start_time"] = pieces.begin
    return table, beside if segmentation.modes is None else beside | {"start_position": start}


def _tidy(lengths: Array | float, step: float) -> Array:
    return np.round(lengths, 8 - int(np.floor(np.log10(step))))


def _understood(paths: Paths, segmentation: Segmentation) -> str:
    pieces = segmentation.pieces
    whole, censored = pieces.begun & pieces.ended, pieces.begun & ~pieces.ended
    return (
        f"Read as {len(np.unique(paths.trajectory)):,} sampled path(s) with {segmentation.kind} "
        f"({paths.told}): {len(paths.time):,} samples have {pieces.ended.sum():,} "
        f"{segmentation.told}, which begin {whole.sum():,} whole sojourns and {censored.sum():,} "
        "censored ones."
    )


def _notes(paths: Paths, samples: Samples, segmentation: Segmentation) -> list[Note]:
    pieces, options = segmentation.pieces, paths.options
    jumps = pieces.ended.sum()
    text = (
        f"{(~pieces.begun).sum():,} sojourn(s) at the start of a path or after a gap began at an "
        "unknown time, and are left out."
    )
    if segmentation.kind != "slopes":
        text += " A jump is put half-way between its two samples."
    notes = [Note.assumption("unknown_starts", text)]
    if gaps := np.count_nonzero(~samples.linked & (np.diff(paths.trajectory) == 0)):
        text = f"{gaps:,} gap(s) in the sampling could hide a jump, so a sojourn is censored there."
        notes.append(Note("sampling_gaps", text, severity_of_count(int(gaps), jumps)))
    if len(segmentation.outliers):
        text = f"{len(segmentation.outliers):,} outlier(s) were passed over."
        severity = severity_of_count(len(segmentation.outliers), len(paths.time))
        notes.append(Note("outliers", text, severity))
    if not jumps or (jumps < _FEW_JUMPS and len(paths.time) > _MANY_SAMPLES):
        text = (
            f"{'Only ' + str(jumps) if jumps else 'No'} jump(s) were found in {len(paths.time):,} "
            "samples. If the figure shows more, give the option kind (resets, levels or slopes), "
            "or say what a jump is with threshold, direction or modes."
        )
        notes.append(Note.warning("few_jumps", text))
    is_short = pieces.sizes[pieces.begun & pieces.ended] < _FEW_SAMPLES
    if len(is_short) and is_short.mean() > 0.05:
        text = (
            f"{is_short.mean():.0%} of the sojourns have under {_FEW_SAMPLES} samples. Two jumps "
            "between samples count as one, so the rate is too low, most of all at short times."
        )
        # What the user's own threshold or flag brings about is only a note.
        was_sought = paths.flags is None and options.threshold is None
        severity = Severity.WARNING if was_sought and is_short.mean() > 0.4 else Severity.NOTE
        notes.append(Note("short_sojourns", text, severity))
    return notes
