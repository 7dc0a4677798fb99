"""A continuous path whose flow switches between a few modes: how many, and when it switches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.core.errors import InputError
from pdmp.detection.segmentation import Pieces, Samples, Segmentation, rounded_labels
from pdmp.detection.slopes.blocks import (
    PERSISTENT,
    block_means,
    clearest_scale,
    far_samples,
    noise_memory,
    with_samples_back,
)
from pdmp.detection.slopes.doubts import doubts, misfit_notes, missed_sojourns, rough_flow
from pdmp.detection.slopes.evidence import (
    are_distinct,
    chatters,
    has_kinks,
    has_resets,
    is_continuous,
    is_straight,
    missed_share,
)
from pdmp.detection.slopes.fit import (
    SlopeFit,
    drift_of,
    first_fit,
    lines_of,
    model_of_modes,
    pieces_of,
    refitted,
    speed_variances,
    with_another_mode,
)
from pdmp.detection.slopes.model import SlopeModel
from pdmp.detection.slopes.path import Kinked, Sojourns, fitted_path, with_fitted_kinks

MOST_SLOPES = 5  # that are tried unasked
_RELAXING = {None: [False, True], "linear": [False], "exponential": [False], "relaxing": [True]}
_SCALE_FROM = 200_000  # samples
_LEARNT_FROM = 15_000  # blocks. More find rarer modes, and take longer
_FINER = 3  # blocks in one of the size at which the slope is clearest
_MOST_SIZES = 3  # of block that are tried
_PASSAGE = 1.5  # blocks, over which a filter may round off a kink
_DRIFT_ROUNDS = 3
_FEWEST_SHARING = 3  # sojourns of a path in one mode, for it to have a speed of its own
_CURVED = 30  # samples' worth of misfit, which relaxing flows must gain over lines


class _Learnt(NamedTuple):
    excerpt: Samples
    blocks: Samples  # its means
    size: int  # of a block
    fit: SlopeFit  # to the blocks
    is_filtered: bool


class _Placed(NamedTuple):
    sojourns: Sojourns
    pieces: Pieces
    path: Kinked


def find_slopes(
    samples: Samples, count: int | None, flow: str | None, only_if_clear: bool
) -> Segmentation | None:
    """Find the switches between so many flows, or as many as the samples show to be distinct.

    The flow is "linear", "exponential" or "relaxing"; by default the better of the first and the
    last. With `only_if_clear`, give None unless the path does have kinks, and no jumps.
    """
    if flow == "exponential" and only_if_clear and samples.value.min() <= 0:
        return None
    samples = _on_the_flow_s_scale(samples, flow)
    # 1. See on which time scale the slope shows.
    glance = samples.excerpt(_SCALE_FROM)
    glance = glance.without(far_samples(glance))
    memory = noise_memory(glance)
    scale, persistence = clearest_scale(glance, memory)
    if only_if_clear and persistence < PERSISTENT:
        return None
    # 2. Learn the modes from the means of an excerpt, on a finer scale.
    glitches = far_samples(samples)
    clean = samples.without(glitches)
    learnt = _learnt(clean, scale, memory, count, flow, only_if_clear)
    excerpt, blocks, size, fit = learnt.excerpt, learnt.blocks, learnt.size, learnt.fit
    is_clear = persistence >= PERSISTENT and is_continuous(blocks, size, fit)
    if only_if_clear and not is_clear:
        return None
    # 3. Put the kinks among the samples themselves, which gives the flows more exactly.
    model = replace(fit.model, noise=fit.model.noise * size)
    found = _placed(excerpt, _sojourns(blocks, fit.decoded.mode, fit.drift), model, learnt)
    is_clear = is_clear and has_kinks(blocks, fit, excerpt, found.pieces, found.path)
    if only_if_clear and not is_clear:
        return None
    exact, drift = refitted(
        excerpt, found.pieces, found.sojourns.mode[found.pieces.of_sample], model
    )
    model = replace(exact, noise=model.noise, diffusion=model.diffusion)
    # 4. Do so for all samples.
    if excerpt is clean:
        sojourns = replace(found.sojourns, drift=drift[found.pieces.first])
    else:
        sojourns = _all_sojourns(block_means(clean, size), fit)
    sojourns, pieces, path = _placed(clean, sojourns, model, learnt)
    notes = doubts(blocks, fit, is_clear)
    briefest, lost = missed_share(pieces, sojourns.mode, path, model)
    notes += missed_sojourns(briefest, lost) + misfit_notes(clean, pieces, path)
    clarity = _clarity(pieces, path, model)
    modes, told = _names(model, sojourns.mode, flow)
    path = _as_reported(path, sojourns, model, flow)
    notes += rough_flow(path, sojourns, model)
    pieces = with_samples_back(pieces, samples, glitches)
    choices = _choices(model, flow)
    return Segmentation(
        "slopes", told, pieces, path, glitches, clarity, modes, notes, briefest, choices
    )


def labelled_slopes(samples: Samples, mode: Array, labels: Array, flow: str | None) -> Segmentation:
    """Take the (n,) mode of each sample from the user, and fit a flow to each mode."""
    samples = _on_the_flow_s_scale(samples, flow)
    pieces, count = pieces_of(samples, mode), len(labels)
    glitches = far_samples(samples)
    if len(glitches):  # a piece must keep its samples, so these are mended and not left out
        rows, value = np.delete(np.arange(len(mode)), glitches), samples.value.copy()
        value[glitches] = np.interp(glitches, rows, value[rows])
        samples = samples._replace(value=value)
    fits = []
    for is_relaxing in _RELAXING[flow]:
        model, drift = model_of_modes(samples, mode, count, is_relaxing)
        residuals = lines_of(samples, pieces, model.growths[mode[pieces.first]]).residuals
        misfit = residuals @ residuals + 1e-12 * np.sum((samples.value - samples.value.mean()) ** 2)
        fits.append((misfit * (1 + is_relaxing * _CURVED / len(mode)), model, drift))
    _, model, drift = min(fits, key=lambda each: each[0])
    sojourns = _sojourns(samples, mode, drift)
    path = fitted_path(samples, pieces, sojourns, model)[0]
    notes, told = (
        misfit_notes(samples, pieces, path),
        f"switches between {len(np.unique(mode))} given modes",
    )
    path, clarity = _as_reported(path, sojourns, model, flow), np.full(len(pieces.first), np.inf)
    briefest = float(np.median(np.diff(samples.time)[samples.linked])) / 2
    modes, choices = labels[sojourns.mode], _choices(model, flow)
    return Segmentation(
        "slopes", told, pieces, path, glitches, clarity, modes, notes, briefest, choices
    )


def _choices(model: SlopeModel, flow: str | None) -> dict[str, str]:
    return {"flow": flow or ("relaxing" if model.is_relaxing else "linear")}


def _on_the_flow_s_scale(samples: Samples, flow: str | None) -> Samples:
    """Take logarithms for an exponential flow, which makes it linear."""
    if flow != "exponential":
        return samples
    if samples.value.min() <= 0:
        raise InputError(
            f"An exponential flow needs positive values, but one is {samples.value.min():g}. Give "
            "the flow relaxing or linear."
        )
    return samples._replace(value=np.log(samples.value))


def _learnt(
    samples: Samples,
    scale: int,
    memory: int,
    count: int | None,
    flow: str | None,
    only_if_clear: bool,
) -> _Learnt:
    """Fit the means over blocks that span the noise's memory, and are finer than the `scale`.

    That memory tends to be underrated, so they span nearly twice it where the scale allows. A
    filter may also show only in kinks so round that the modes chatter. Then the blocks grow.
    """
    size = max(round(scale / _FINER), memory, min(scale // 2, 2 * memory - 1))
    for attempt in range(_MOST_SIZES):
        excerpt = samples.excerpt(_LEARNT_FROM * size)
        blocks, coarse = block_means(excerpt, size), max(round(scale / size), 1)
        fits = [first_fit(blocks, coarse, is_relaxing) for is_relaxing in _RELAXING[flow]]
        fit = min(fits, key=lambda each: each.cost)
        is_hopeless = only_if_clear and has_resets(blocks, size, fit) and not chatters(blocks, fit)
        if not is_hopeless:
            fit = _with_enough_modes(blocks, coarse, fits, count)
        learnt = _Learnt(excerpt, blocks, size, fit, memory > 1 or attempt > 0)
        if not chatters(blocks, fit):
            break
        size *= 2
    return learnt


def _placed(samples: Samples, sojourns: Sojourns, model: SlopeModel, learnt: _Learnt) -> _Placed:
    """Move the kinks from between the blocks to their best times, and fit the path."""
    block = float(np.median(np.diff(learnt.blocks.time)[learnt.blocks.linked]))
    if learnt.is_filtered:
        sojourns = _without_passages(sojourns, model, _PASSAGE * block)
    sojourns, pieces = with_fitted_kinks(samples, sojourns, model, block).on(samples)
    return _Placed(sojourns, pieces, fitted_path(samples, pieces, sojourns, model)[0])


def _with_enough_modes(
    blocks: Samples, coarse: int, fits: list[SlopeFit], count: int | None
) -> SlopeFit:
    """Add modes to each fit of two while they pay, and take the likeliest with distinct modes."""
    if count is not None:
        for _ in range(count - 2):
            fits = [with_another_mode(blocks, coarse, fit) for fit in fits]
        return min(fits, key=lambda each: each.cost)
    if len(fits) > 1 and is_straight(blocks, fits[1]):
        fits = fits[:1]
    candidates = list(fits)
    for fit in fits:
        if fit.cost > fits[0].cost:  # two relaxing flows did no better than two lines
            continue
        failures = 0
        while len(fit.model.speeds) < MOST_SLOPES and failures < 2:
            earlier, fit = fit, with_another_mode(blocks, coarse, fit)
            if fit.cost >= earlier.cost and are_distinct(blocks, earlier):
                break
            if are_distinct(blocks, fit):
                candidates.append(fit)
            else:
                failures += 1
    return min(candidates, key=lambda each: each.cost)


def _sojourns(blocks: Samples, mode: Array, drift: Array) -> Sojourns:
    pieces = pieces_of(blocks, mode)
    begin = np.where(pieces.begun, pieces.begin, -np.inf)
    return Sojourns(blocks.stretch[pieces.first], begin, mode[pieces.first], drift[pieces.first])


def _all_sojourns(blocks: Samples, fit: SlopeFit) -> Sojourns:
    """Decode a whole recording with the model of its excerpt, in turn with the drift."""
    model, drift = fit.model, np.zeros(len(blocks.time))
    mode = (
        replace(model, scatters=np.hypot(model.scatters, fit.drift.std()))
        .decode(blocks, drift)
        .mode
    )
    for _ in range(_DRIFT_ROUNDS):
        pieces = pieces_of(blocks, mode)
        of_piece = mode[pieces.first]
        lines = lines_of(blocks, pieces, model.growths[of_piece])
        weights = 1 / (speed_variances(lines, pieces, model) + model.scatters[of_piece] ** 2)
        drift = drift_of(lines.speed - model.speeds[of_piece], weights)[pieces.of_sample]
        if not (drift.any() or fit.drift.any()):
            break
        mode = model.decode(blocks, drift).mode
    return _sojourns(blocks, mode, drift)


def _without_passages(sojourns: Sojourns, model: SlopeModel, longest: float) -> Sojourns:
    """Give to its neighbours each brief sojourn at a speed between theirs, as a filter makes it."""
    begin, speed = sojourns.begin, model.speeds[sojourns.mode]
    inner = np.flatnonzero(np.isfinite(begin[:-1]) & np.isfinite(begin[1:]))
    is_between = (speed[inner] - speed[inner - 1]) * (speed[inner + 1] - speed[inner]) > 0
    passages = inner[is_between & (begin[inner + 1] - begin[inner] < longest)]
    begin, kept = begin.copy(), np.ones(len(begin), bool)
    begin[passages + 1] = (begin[passages] + begin[passages + 1]) / 2
    kept[passages] = False
    return replace(sojourns, begin=begin).where(kept)


def _as_reported(path: Kinked, sojourns: Sojourns, model: SlopeModel, flow: str | None) -> Kinked:
    """Give each piece the parameters of its mode. Its own would betray how long it lasts."""
    speed, growth = model.speeds[sojourns.mode], model.growths[sojourns.mode]
    if model.is_relaxing:
        columns: Table = {"level": -(speed + sojourns.drift) / growth, "growth": growth}
        return replace(path, formula="level + (x - level)*exp(growth*t)", columns=columns)
    # A path may have its own speed in a mode. Many sojourns share that, so it betrays none.
    _, group, sojourns_in = np.unique(
        sojourns.stretch * len(model.speeds) + sojourns.mode,
        return_inverse=True,
        return_counts=True,
    )
    moved = path.finish - path.start
    own = divide(np.bincount(group, moved), np.bincount(group, path.duration), 0.0)[group]
    own = np.where(sojourns_in[group] >= _FEWEST_SHARING, own, speed)
    if np.abs(moved - own * path.duration).sum() < np.abs(moved - speed * path.duration).sum() / 2:
        speed = own
    if flow == "exponential":
        return replace(
            path, formula="x*exp(growth*t)", columns={"growth": speed}, is_logarithm=True
        )
    return replace(path, columns={"slope": speed})


def _names(model: SlopeModel, mode: Array, flow: str | None) -> tuple[Array, str]:
    """Give the labels of the pieces' modes, and say what the jumps are."""
    seen, codes = np.unique(mode, return_inverse=True)
    labels = rounded_labels(
        (-model.speeds / model.growths if model.is_relaxing else model.speeds)[seen]
    )
    what = "rates of growth" if flow == "exponential" else "slopes"
    what = "levels that the path relaxes to" if model.is_relaxing else what
    listed = ", ".join(f"{each:g}" for each in np.sort(labels))
    return labels[codes], f"switches between {len(labels)} {what} ({listed})"


def _clarity(pieces: Pieces, path: Kinked, model: SlopeModel) -> Array:
    """Give each kink's change of slope, in sds of the slope of the shorter of its two pieces."""
    slopes = divide(path.finish - path.start, path.duration, 0.0)
    shorter = np.minimum(path.duration, np.roll(path.duration, -1))
    sizes = np.minimum(pieces.sizes, np.roll(pieces.sizes, -1))
    blur = np.sqrt(12 * model.noise / sizes + model.diffusion * shorter)
    return np.abs(np.roll(slopes, -1) - slopes) * shorter / blur
