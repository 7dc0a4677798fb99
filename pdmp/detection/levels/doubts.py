"""The signs that a search for levels has failed, as warnings."""

import numpy as np

from pdmp.core.notes import Note
from pdmp.detection.levels.model import LevelFit
from pdmp.detection.levels.passages import SHARP, rise_time
from pdmp.detection.segmentation import Pieces, Samples

_STEADY = 0.2  # the share by which the count may move when the evidence is doubled or halved
_BUSY, _SHARED = 5, 0.7  # a path with so many jumps a level should visit this share of the levels
_MOST_BLURRED = 0.2  # the share of dwells that may be about as brief as a jump
_MISFIT = 6.5  # standard errors of a mean, by which the median of a block misses its level
_MOST_MISFITS = 0.05  # stretches that do so, for each jump
_BY_CHANCE = 1e-4  # and for each block
_MOST_MISSED = 0.02  # the share of blocks that do so


def unclear_levels(count: int) -> Note:
    text = (
        f"The path does not clearly switch between {count} levels, so these jumps may be noise or "
        "a slow change. See the figure, and try other values of the options modes and kind."
    )
    return Note.warning("unclear_levels", text)


def other_count(given: int, shown: int) -> Note:
    text = (
        f"The option modes asks for {given} levels, but the samples show {shown}. So "
        f"{'some jumps are missed' if given < shown else 'some jumps may be noise'}. See the "
        f"figure{f', and try modes={shown}' if shown > 1 else ''}."
    )
    return Note.warning("other_level_count", text)


def doubts(samples: Samples, fit: LevelFit) -> list[Note]:
    """Check a fit against the samples, from which the baseline has been taken."""
    checks = (_misfit, _unshared_levels, _unsteady_count, _blurred_dwells)
    found = (check(samples, fit) for check in checks)
    return [note for note in found if note is not None]


def _misfit(samples: Samples, fit: LevelFit) -> Note | None:
    """Warn if the samples often stay away from their level, by a good part of a jump."""
    model = fit.model
    size = int(4 + 2 * rise_time(samples, fit.level, model.means))
    blocks = len(fit.level) // size
    if not blocks:
        return None
    residuals = fit.residuals(samples)[: blocks * size].reshape(blocks, size)
    error = model.sds[fit.level[: blocks * size : size]] * np.sqrt(min(model.memory / size, 1))
    least = np.maximum(_MISFIT * error, np.diff(model.means).min() / 3)
    is_missed = np.abs(np.median(residuals, axis=1)) > least
    stretches = np.count_nonzero(np.diff(is_missed, prepend=False) & is_missed)
    allowed = _MOST_MISFITS * fit.is_jump(samples).sum() + _BY_CHANCE * blocks
    if stretches <= allowed and is_missed.mean() < _MOST_MISSED:
        return None
    text = (
        f"In {stretches:,} place(s) the samples miss their level by about as much as a jump. A "
        "level was probably missed, or the baseline moves too fast to be followed. See the "
        f"figure, and try modes={len(model.means) + 1} or another kind."
    )
    return Note.warning("missed_level", text)


def _unshared_levels(samples: Samples, fit: LevelFit) -> Note | None:
    """Warn if paths that jump often each keep to a few of the levels, as with unlike brightness."""
    count, stretch = len(fit.model.means), samples.stretch
    jumps = np.bincount(stretch[1:], fit.is_jump(samples), stretch[-1] + 1)
    visited = np.bincount(np.unique(stretch * count + fit.level) // count)
    is_busy = jumps >= _BUSY * visited
    if is_busy.sum() < 2 or np.median(visited[is_busy]) > _SHARED * count:
        return None
    text = (
        f"Most paths keep to {np.median(visited[is_busy]):.0f} of the {count} levels, so one level "
        "may have several heights, and its rate be split among them. Put the paths on one scale "
        "with a formula as the option value, or give the option modes."
    )
    return Note.warning("unshared_levels", text)


def _unsteady_count(samples: Samples, fit: LevelFit) -> Note | None:
    """Warn if the number of jumps hangs on how much evidence is asked of each."""
    excerpt = samples.excerpt(200_000)
    strict, usual, loose = (
        int(np.count_nonzero(np.diff(fit.model.decode(excerpt, evidence))[excerpt.linked]))
        for evidence in (0.5, 1, 2)
    )
    if loose - strict <= 2 * _STEADY * max(usual, 10):
        return None
    text = (
        "The levels are close for this noise: a stricter or a looser search would find "
        f"{strict / max(usual, 1):.0%} or {loose / max(usual, 1):.0%} as many jumps. Brief dwells "
        "are probably missed, so the rates are too low. If the figure shows levels that are only "
        "noise, give fewer as the option modes."
    )
    return Note.warning("unsteady_count", text)


def _blurred_dwells(samples: Samples, fit: LevelFit) -> Note | None:
    """Warn if many dwells barely outlast a jump, as many more must then be hidden by the filter."""
    rise = rise_time(samples, fit.level, fit.model.means)
    pieces = Pieces.between(samples, fit.is_jump(samples))
    dwells = pieces.sizes[pieces.begun & pieces.ended]
    if rise < SHARP or len(dwells) < 10 or (share := np.mean(dwells < 2 * rise)) <= _MOST_BLURRED:
        return None
    text = (
        f"A jump takes about {rise:.1f} samples, and {share:.0%} of the dwells are under twice as "
        "long. Briefer ones are hidden by the recording's filter, so the rates are too low."
    )
    return Note.warning("blurred_dwells", text)
