"""A path that switches between a few levels, and when it switches."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, Table
from pdmp.core.notes import Note
from pdmp.detection.levels.baseline import baseline_of, first_baseline
from pdmp.detection.levels.chain import bursting_chain
from pdmp.detection.levels.count import chosen_fit, fit_of_count
from pdmp.detection.levels.doubts import doubts, other_count, unclear_levels
from pdmp.detection.levels.evidence import are_levels
from pdmp.detection.levels.exact import ExactLevels, exact_levels
from pdmp.detection.levels.model import LevelFit, LevelModel, refitted
from pdmp.detection.segmentation import Pieces, Samples, Segmentation, rounded_labels

_STRETCHES, _STRETCH = 40, 1000  # to learn levels from. More find rarer ones, and take longer
_POLISHING_ROUNDS = 2
_VARIED = 0.1  # heights vary if this share of the samples miss theirs by this share of a jump
_MANY_JUMPS = 50  # which come too quickly for a baseline to follow them


@dataclass(frozen=True)
class Plateaus:
    """A path that stays at one height in each piece."""

    heights: Array
    formula: str = "x + slope*t"

    @property
    def parameters(self) -> Table:
        return {"slope": np.zeros(len(self.heights))}

    def at(self, piece: Array | slice, age: Array) -> Array:
        return self.heights[piece] + np.zeros(np.shape(age))


def find_levels(samples: Samples, count: int | None, only_if_clear: bool) -> Segmentation | None:
    """Find the jumps between so many levels, or as many as the samples show to be real.

    With `only_if_clear`, give None unless the path does switch between levels.
    """
    exact = exact_levels(samples)
    if exact and (count >= len(exact.values) if count else not exact.may_be_noisy):
        return _exact_segmentation(samples, exact, count)
    if not np.ptp(samples.value):
        flat = ExactLevels(samples.value[:1], np.zeros(len(samples.value), int), False)
        return None if only_if_clear else _exact_segmentation(samples, flat, count)
    step = _rounding_step(samples.value)
    baseline, excerpt, fit, is_clear = _first_search(samples, step)
    # Rounded noise gives each level several values.
    fitted = len(fit.model.means) if fit and is_clear else np.inf
    if exact and not count and len(exact.values) <= 2 * fitted:
        return _exact_segmentation(samples, exact, None)
    if only_if_clear and not is_clear:
        return None

    fit = fit or fit_of_count(excerpt, count or 2, step)
    whole, baseline = _polished(samples, fit.model, baseline)
    if baseline.any():
        # The first guess of a drift may have hidden a level, or made one up.
        again = _search(samples, baseline, step)
        if again.fit and again.is_clear:
            excerpt, fit, is_clear = again.excerpt, again.fit, True
    shown = len(fit.model.means)
    notes = [] if is_clear else [unclear_levels(count or shown)]
    if count and count != shown:
        fit = fit_of_count(excerpt, count, step)
        notes = notes or [other_count(count, shown)]
    if len(fit.model.means) != len(whole.model.means):
        whole, baseline = _polished(samples, fit.model, baseline)
    return _noisy_segmentation(samples, whole, baseline, notes)


def labelled_levels(samples: Samples, mode: Array, labels: Array) -> Segmentation:
    """Take the (n,) mode of each sample from the user, and put each piece at its median."""
    pieces = Pieces.between(samples, samples.linked & (np.diff(mode) != 0))
    heights = _medians(samples, pieces)
    told = f"jumps between {len(np.unique(mode))} given modes"
    clarity, modes = np.full(len(heights), np.inf), labels[mode[pieces.first]]
    return Segmentation("levels", told, pieces, Plateaus(heights), np.empty(0, int), clarity, modes)


class _Search(NamedTuple):
    baseline: Array
    excerpt: Samples  # less the baseline
    fit: LevelFit | None  # to the excerpt
    is_clear: bool


def _search(samples: Samples, baseline: Array, step: float) -> _Search:
    excerpt = _telling_excerpt(_less(samples, baseline))
    fit = chosen_fit(excerpt, step)
    return _Search(baseline, excerpt, fit, fit is not None and are_levels(excerpt, fit))


def _first_search(samples: Samples, step: float) -> _Search:
    """Search above a guessed baseline, and with none if the guess may have taken in rare jumps."""
    search = _search(samples, first_baseline(samples.value, step), step)
    jumps = search.fit.is_jump(search.excerpt).sum() if search.fit and search.is_clear else 0
    if jumps >= _MANY_JUMPS or not search.baseline.any():
        return search
    flat = _search(samples, np.zeros(len(samples.value)), step)
    return flat if flat.is_clear else search


def _less(samples: Samples, baseline: Array) -> Samples:
    return samples._replace(value=samples.value - baseline)


def _telling_excerpt(samples: Samples) -> Samples:
    """Take evenly spaced stretches, and as many that vary most, where rare jumps will be."""
    count = len(samples.value) // _STRETCH
    if count <= _STRETCHES:
        return samples
    spreads = samples.value[: count * _STRETCH].reshape(count, _STRETCH).std(axis=1)
    spreads[np.linspace(0, count - 1, _STRETCHES // 2).astype(int)] = np.inf
    chosen = np.sort(np.argsort(spreads)[-_STRETCHES:])
    rows = (chosen[:, None] * _STRETCH + np.arange(_STRETCH)).ravel()
    linked = samples.linked[rows[:-1]] & (np.diff(rows) == 1)
    return Samples(samples.time[rows], samples.value[rows], linked)


def _polished(samples: Samples, model: LevelModel, baseline: Array) -> tuple[LevelFit, Array]:
    """Fit the path, the baseline and the model in turn, to all samples. Give fit and baseline."""
    fit = LevelFit(model, model.decode(_less(samples, baseline)))
    for _ in range(_POLISHING_ROUNDS):
        jumps = int(fit.is_jump(samples).sum())
        baseline = baseline_of(fit.residuals(samples), samples.linked, jumps)
        steady = _less(samples, baseline)
        chain = bursting_chain(fit.level, samples.linked, len(model.means))
        model = replace(refitted(steady, fit), chain=chain)
        fit = LevelFit(model, model.decode(steady))
    return fit, baseline


def _exact_segmentation(samples: Samples, exact: ExactLevels, count: int | None) -> Segmentation:
    pieces = Pieces.between(samples, samples.linked & (np.diff(exact.level) != 0))
    heights = samples.value[pieces.first]
    clarity = np.full(len(heights), np.inf)
    told, outliers = _told(exact.values), np.empty(0, int)
    notes = [other_count(count, len(exact.values))] if count and count != len(exact.values) else []
    path = Plateaus(heights)
    return Segmentation("levels", told, pieces, path, outliers, clarity, heights, notes)


def _noisy_segmentation(
    samples: Samples, fit: LevelFit, baseline: Array, notes: list[Note]
) -> Segmentation:
    model, steady = fit.model, _less(samples, baseline)
    notes = [*notes, *doubts(steady, fit)]
    if baseline.any():
        text = f"The baseline drifts by {np.ptp(baseline):.2g}. The levels are at its median."
        notes.append(Note.assumption("drifting_baseline", text))
    pieces = Pieces.between(samples, fit.is_jump(samples))
    at = fit.level[pieces.first]
    heights = model.means[at] + baseline[(pieces.first + pieces.last) // 2]
    own, is_varied = _own_heights(samples, pieces, heights, model)
    if is_varied:
        heights = own
        text = (
            "A level's height differs between its dwells, as when a signal fades. The states are "
            "the usual heights, and the positions each dwell's own."
        )
        notes = [
            *(note for note in notes if note.code != "drifting_baseline"),
            Note("varied_heights", text),
        ]
    # A jump is as clear as the shorter of its two dwells is long.
    shorter = np.minimum(pieces.sizes, np.roll(pieces.sizes, -1))
    clarity = np.abs(np.roll(heights, -1) - heights) * np.sqrt(shorter) / model.sds.mean()
    labels, outliers = rounded_labels(model.means), np.flatnonzero(model.is_glitch(steady.value))
    path = Plateaus(heights)
    return Segmentation("levels", _told(labels), pieces, path, outliers, clarity, labels[at], notes)


def _own_heights(
    samples: Samples, pieces: Pieces, fitted: Array, model: LevelModel
) -> tuple[Array, bool]:
    """Give each dwell's median, and whether those miss the fitted heights beyond their noise."""
    medians = _medians(samples, pieces)
    errors = model.sds.min() * np.sqrt(np.minimum(model.filter_memory / pieces.sizes, 1))
    least = np.maximum(3 * errors, _VARIED * np.diff(model.means).min())
    return medians, bool(
        pieces.sizes[np.abs(medians - fitted) > least].sum() > _VARIED * len(samples.time)
    )


def _medians(samples: Samples, pieces: Pieces) -> Array:
    return pd.Series(samples.value).groupby(pieces.of_sample).median().to_numpy()


def _told(labels: Array) -> str:
    names = [f"{each:g}" for each in labels]
    listed = ", ".join(names) if len(names) <= 8 else f"{names[0]} to {names[-1]}"
    return f"jumps between {len(names)} levels ({listed})"


def _rounding_step(values: Array) -> float:
    """Give the step to which most values are rounded, or a tiny one. Glitches need not keep it."""
    distinct, counts = np.unique(values[:: 1 + len(values) // 200_000], return_counts=True)
    is_common = counts >= 4
    is_rounded = is_common.sum() > 2 and counts[is_common].sum() > counts.sum() / 2
    tiny = 1e-7 * float(np.ptp(values))
    return max(float(np.diff(distinct[is_common]).min()), tiny) if is_rounded else tiny
