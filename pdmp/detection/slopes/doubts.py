"""The signs that a search for slopes has failed, as warnings."""

import numpy as np

from pdmp.core.arrays import divide
from pdmp.core.notes import Note
from pdmp.detection.segmentation import Pieces, Samples
from pdmp.detection.slopes.evidence import (
    stray_of,
)
from pdmp.detection.slopes.fit import (
    SlopeFit,
    gaps_of,
    pieces_of,
)
from pdmp.detection.slopes.model import SlopeModel
from pdmp.detection.slopes.path import Kinked, Sojourns

_MISSED = 0.12  # the share of the jumps that may be lost with no warning
_VARIED = 0.28  # the scatter of a speed that is warned of, as a share of the gap to the next
_ROUGH = 0.25  # of the way that a sojourn makes, by which the reported flow may miss its end
_STRAY = 0.15  # of the way that a sojourn makes: the misfit beyond which jumps are in doubt
_STEADY = 0.1  # the share by which the count may move when a switch's cost is changed


def doubts(blocks: Samples, fit: SlopeFit, is_clear: bool) -> list[Note]:
    notes = []
    if not is_clear:
        text = (
            f"The path does not clearly switch between {len(fit.model.speeds)} flows, so these "
            "jumps may be noise, a smooth bend or a reset. See the figure, and try other values of "
            "the options kind, modes and flow."
        )
        notes.append(Note.warning("unclear_slopes", text))
    if is_clear and (fit.model.scatters > _VARIED * gaps_of(fit.model, blocks)).any():
        text = (
            "The speed differs much between the sojourns of one mode, so it may stand for several, "
            "whose switches are missed. Try a larger number for the option modes."
        )
        notes.append(Note.warning("varied_slopes", text))
    modes = [fit.model.decode(blocks, fit.drift, strictness).mode for strictness in (1.5, 1, 0.75)]
    fewer, found, more = (pieces_of(blocks, mode).ended.sum() for mode in modes)
    if more - fewer > 2 * _STEADY * max(found, 10):
        text = (
            "The slopes are close for this noise: a stricter or a looser search would find "
            f"{fewer / max(found, 1):.0%} or {more / max(found, 1):.0%} as many jumps. Brief "
            "sojourns are probably missed, so the rates are too low."
        )
        notes.append(Note.warning("unsteady_count", text))
    return notes


def missed_sojourns(briefest: float, share: float) -> list[Note]:
    text = f"A sojourn of under about {briefest:.2g} is lost in the noise, with both its jumps."
    if share < _MISSED:
        return [Note.assumption("briefest_sojourn", text)]
    text += (
        f" So many are nearly that brief that about {share:.0%} of the jumps were probably missed. "
        "Then the sojourns are too long, and the rates too low. Fit them with the option "
        "correct, or record more finely."
    )
    return [Note.warning("missed_sojourns", text)]


def misfit_notes(samples: Samples, pieces: Pieces, path: Kinked) -> list[Note]:
    """Warn if, beyond their noise, the samples stray by much of the way that a sojourn makes."""
    stray = stray_of(samples, pieces, path)
    way = np.abs(path.finish - path.start).mean()
    if stray <= _STRAY * way:
        return []
    text = (
        f"Beyond their noise, the samples stray from the fitted path by about {stray:.2g}, where a "
        f"sojourn moves by about {way:.2g}. Jumps may have been missed, and the positions are "
        "rough. See the figure, and try other values of the options kind, modes and flow."
    )
    return [Note.warning("slope_misfit", text)]


def rough_flow(path: Kinked, sojourns: Sojourns, model: SlopeModel) -> list[Note]:
    """Warn if the flow that the table reports does not lead from each start to its end."""
    growth, columns = model.growths[sojourns.mode], path.parameters
    if model.is_relaxing:
        expected = (path.start - columns["level"]) * np.expm1(growth * path.duration)
    else:
        expected = next(iter(columns.values())) * path.duration
    moved = path.finish - path.start
    share = float(divide(np.abs(moved - expected).sum(), np.abs(moved).sum(), 0.0))
    text = (
        "Speeds vary within a mode, so the table's flow misses the end of a sojourn by "
        f"{share:.0%} of its way. The times hold, but terms in x and a fitted model are rough."
    )
    return [Note.warning("rough_flow", text)] if share > _ROUGH else []
