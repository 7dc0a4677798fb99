"""A path that switches between a few levels: how many there are, and when it switches."""

from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array, Table, run_starts
from pdmp.core.notes import Note
from pdmp.detection.baseline import baseline_of, first_baseline
from pdmp.detection.level_evidence import are_distinct, are_levels, noise_free_levels
from pdmp.detection.level_model import LevelFit, LevelModel, fit_levels, memory_of, refitted
from pdmp.detection.segmentation import Pieces, Samples, Segmentation

MOST_LEVELS = 8  # that are tried unasked
_LEARNT_FROM = 60_000  # samples. More find rarer levels, and take longer
_DRIFT_ROUNDS = 3
_STEADY = 0.2  # the share by which the count may move when the evidence is doubled or halved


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
    """Find the jumps between so many levels, or as many as the samples show to be distinct.

    With `only_if_clear`, give None unless the path does switch between levels.
    """
    exact = noise_free_levels(samples)
    if exact is not None and count in (None, len(exact)):
        level = np.searchsorted(exact, samples.value)
        return _segmentation(samples, level, exact, np.zeros(len(level)), 0.0, np.empty(0, int), [])
    least_sd = _least_sd(samples.value)
    baseline = first_baseline(samples.value, least_sd)
    excerpt = samples._replace(value=samples.value - baseline).excerpt(_LEARNT_FROM)
    fit = _chosen_fit(excerpt, count, least_sd)
    is_clear = fit is not None and are_levels(excerpt, fit)
    if only_if_clear and not is_clear:
        return None
    model = (fit or fit_levels(excerpt.value, excerpt.linked, 2, least_sd)).model
    model, level, baseline = _with_drift(samples, model, baseline, least_sd)
    values = samples.value - baseline
    level = _without_passages(values, samples.linked, level, model)
    notes = _doubts(values, samples.linked, level, model, is_clear)
    if baseline.any():
        text = f"The baseline drifts by {np.ptp(baseline):.2g}. The levels are at its median."
        notes.append(Note("drifting_baseline", text))
    outliers = np.flatnonzero(model.is_outlier(values, level))
    return _segmentation(
        samples, level, model.means, baseline, float(model.sds.mean()), outliers, notes
    )


def labelled_levels(samples: Samples, mode: Array, labels: Array) -> Segmentation:
    """Take the (n,) mode of each sample from the user, and put each piece at its mean value."""
    pieces = Pieces.between(samples, samples.linked & (np.diff(mode) != 0))
    heights = np.add.reduceat(samples.value, pieces.first) / pieces.sizes
    told = f"jumps between {len(np.unique(mode))} given modes"
    clarity, modes = np.full(len(heights), np.inf), labels[mode[pieces.first]]
    return Segmentation("levels", told, pieces, Plateaus(heights), np.empty(0, int), clarity, modes)


def rounded_labels(values: Array) -> Array:
    """Name modes by their values, to three digits of the least gap between them."""
    gaps = np.diff(np.unique(values))
    scale = gaps.min() if len(gaps) else np.abs(values).max() or 1.0
    return np.round(values, 2 - int(np.floor(np.log10(scale)))) + 0.0


def _chosen_fit(samples: Samples, count: int | None, least_sd: float) -> LevelFit | None:
    """Fit the most levels that are all distinct. The search ends after two counts that are not."""
    if count is not None:
        return fit_levels(samples.value, samples.linked, count, least_sd)
    best, failures = None, 0
    for count in range(2, MOST_LEVELS + 1):
        fit = fit_levels(samples.value, samples.linked, count, least_sd)
        if are_distinct(samples, fit) and (
            best is None or fit.log_likelihood > best.log_likelihood
        ):
            best, failures = fit, 0
        elif (failures := failures + 1) == 2:
            break
    return best


def _with_drift(
    samples: Samples, model: LevelModel, baseline: Array, least_sd: float
) -> tuple[LevelModel, Array, Array]:
    """Decode all samples, in turn with the baseline. Give the model, levels and baseline."""
    linked = samples.linked
    level = model.decode(samples.value - baseline, linked)
    for _ in range(_DRIFT_ROUNDS):
        jumps = int(np.count_nonzero(np.diff(level)[linked]))
        earlier, baseline = baseline, baseline_of(samples.value - model.means[level], linked, jumps)
        if not (earlier.any() or baseline.any()):
            break
        model = refitted(samples.value - baseline, linked, level, model, least_sd)
        level = model.decode(samples.value - baseline, linked)
    return model, level, baseline


def _without_passages(values: Array, linked: Array, level: Array, model: LevelModel) -> Array:
    """Give to its neighbours each dwell that is only the passage from one side to the other.

    A frame that straddles a jump, or a filter's slope, lies on any level between the two.
    """
    memory = memory_of(values - model.means[level], linked & (np.diff(level) == 0))
    longest = 1 + int(np.sqrt(memory / (1 - memory)))
    bounds = run_starts(level, np.append(0, np.cumsum(~linked)))
    first, stop = bounds[1:-2], bounds[2:-1]
    before, during, after = level[first - 1], level[first], level[stop]
    is_passage = ((during - before) * (after - during) > 0) & (stop - first <= longest)
    is_passage &= linked[first - 1] & linked[stop - 1]
    level = level.copy()
    for low, high in zip(first[is_passage], stop[is_passage], strict=True):
        sides = level[[low - 1, high]]
        nearer_the_first = np.abs(values[low:high, None] - model.means[sides]).argmin(axis=1) == 0
        middle = low + nearer_the_first.sum()
        level[low:middle], level[middle:high] = sides
    return level


def _doubts(
    values: Array, linked: Array, level: Array, model: LevelModel, is_clear: bool
) -> list[Note]:
    notes = []
    if not is_clear:
        text = (
            f"The path does not clearly switch between {len(model.means)} levels, so these jumps "
            "may be noise or a slow change. See the figure, and try other values of the options "
            "modes and kind."
        )
        notes.append(Note.warning("unclear_levels", text))
    excerpt = Samples(values, values, linked).excerpt(_LEARNT_FROM)
    counts = []
    for factor in (0.5, 2):
        other = replace(model, evidence=factor * model.evidence).decode(
            excerpt.value, excerpt.linked
        )
        counts.append(int(np.count_nonzero(np.diff(other)[excerpt.linked])))
    if counts[1] - counts[0] > 2 * _STEADY * max(counts[0], 5):
        text = (
            "The levels are close for this noise: a stricter or a looser search would find "
            f"{counts[0] / max(sum(counts) / 2, 1):.0%} or {counts[1] / np.mean(counts):.0%} as "
            "many jumps. Brief dwells are probably missed, so the rates are too low."
        )
        notes.append(Note.warning("unsteady_count", text))
    return notes


def _segmentation(
    samples: Samples,
    level: Array,
    means: Array,
    baseline: Array,
    noise: float,
    outliers: Array,
    notes: list[Note],
) -> Segmentation:
    pieces = Pieces.between(samples, samples.linked & (np.diff(level) != 0))
    heights = means[level[pieces.first]] + baseline[(pieces.first + pieces.last) // 2]
    # A jump is as clear as the shorter of its two dwells is long.
    shorter = np.minimum(pieces.sizes, np.roll(pieces.sizes, -1))
    clarity = np.abs(np.roll(heights, -1) - heights) * np.sqrt(shorter) / (noise or 1e-300)
    labels = rounded_labels(means) if noise else means
    told = f"jumps between {len(means)} levels ({', '.join(f'{each:g}' for each in labels)})"
    modes = labels[level[pieces.first]]
    return Segmentation("levels", told, pieces, Plateaus(heights), outliers, clarity, modes, notes)


def _least_sd(values: Array) -> float:
    """Half the step of rounded values, so that each whole count does not become a level."""
    gaps = np.diff(np.unique(values[:200_000]))
    return max(gaps.min() / 2 if len(gaps) else 1.0, 1e-6 * float(np.ptp(values)))
