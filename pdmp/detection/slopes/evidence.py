"""Whether fitted modes are real. A likelihood alone gains from cutting any curve into lines."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.detection.segmentation import Pieces, Samples
from pdmp.detection.slopes.blocks import bend_size, noise_memory
from pdmp.detection.slopes.fit import (
    SlopeFit,
    least_noise,
    lines_of,
    pieces_of,
    speed_variances,
)
from pdmp.detection.slopes.model import SlopeModel, step_cost, surprise_cost
from pdmp.detection.slopes.path import Kinked

_LAGS = 12  # of the smooth rival. More let it follow a slower wave, and a regular zigzag too
# Nats a switch, by which the modes may trail that rival. Their likeliest path alone is scored, and
# the others that put a switch a little earlier or later would add about this.
# Smooth curves trail by 2 or more.
_SLACK = 1.0
_FORESEEN = 8.0  # nats: about the most that it saves to know when a switch comes
_STRAIGHT = 0.1  # the share of the way to its level that a mean sojourn makes
# The least share of the fitted kinks' tips that the samples must show, and the least if the modes
# trail by more than that.
_SHARP, _VERY_SHARP = 0.65, 0.85
_CLOSE = 0.02  # of the way that a sojourn makes. Beyond it, a sharp tip may be one of diffusion
_JUDGED = 200_000  # residuals
_UNSURE = 1.5  # the factor by which the variance of the noise may be underrated
_WORTH_TWO_SWITCHES = 22.0  # a χ²
_CHATTER = 0.05  # the share of the sojourns that may lie within kinks
_FEWEST_SWITCHES = 3
# The least gap between two modes, in sds of their sojourns' speeds and in those of their errors.
# The two halves of one normal law are 2.7 of their own sds apart.
_APART, _RESOLVED = 5.0, 3.0
_PASSAGE = 3.0  # blocks: a mode whose median sojourn is no longer only rounds off a kink
# A mode is a reset if it is over in so few samples, or takes so small a share of the time. It is
# also one if it takes a modest share and always about as long, as a sensor's response does;
# or a minor share, if the other sojourns do vary.
_QUICK, _RARE, _MODEST, _MINOR = 6.0, 0.03, 0.2, 0.3
_ALIKE = 0.35  # the interquartile range of durations, over their median


def are_distinct(blocks: Samples, fit: SlopeFit) -> bool:
    """Tell whether each mode is visited, lasts, and has a speed apart from the others'."""
    model, pieces = fit.model, pieces_of(blocks, fit.decoded.mode)
    of_piece = fit.decoded.mode[pieces.first]
    errors = speed_variances(lines_of(blocks, pieces, model.growths[of_piece]), pieces, model)
    blurs = np.zeros(len(model.speeds))
    for k in range(len(model.speeds)):
        sizes = pieces.sizes[of_piece == k]
        if len(sizes) < 2 or np.median(sizes) <= _PASSAGE:
            return False
        blurs[k] = np.sqrt(np.median(errors[of_piece == k]))
    speeds = model.speeds + model.growths * blocks.value.mean()
    return all(
        abs(speeds[a] - speeds[b])
        >= np.hypot(_APART * model.scatters[[a, b]].mean(), _RESOLVED * blurs[[a, b]].max())
        for a, b in pairwise(np.argsort(speeds))
    )


def is_straight(blocks: Samples, fit: SlopeFit) -> bool:
    """Tell whether no mode relaxes enough in a sojourn to differ from a line."""
    pieces = pieces_of(blocks, fit.decoded.mode)
    return bool(-fit.model.growths.min() * np.mean(pieces.end - pieces.begin) < _STRAIGHT)


def chatters(blocks: Samples, fit: SlopeFit) -> bool:
    """Tell whether many kinks are made of several switches, in the briefest of sojourns.

    Real sojourns of up to two blocks are no commoner than those of three to six.
    """
    pieces = pieces_of(blocks, fit.decoded.mode)
    mode, is_whole = fit.decoded.mode[pieces.first], pieces.begun & pieces.ended
    is_brief = is_whole & (pieces.sizes <= 2)
    is_in_kink = is_brief & (
        np.roll(is_brief, 1) | np.roll(is_brief, -1) | (np.roll(mode, 1) != np.roll(mode, -1))
    )
    longer = np.count_nonzero(is_whole & ~is_brief & (pieces.sizes <= 6))
    return bool(is_in_kink.sum() > max(longer, _CHATTER * is_whole.sum(), 3))


def is_continuous(blocks: Samples, size: int, fit: SlopeFit) -> bool:
    """Tell whether the path switches and does not jump, from its means over blocks of this size."""
    switches = pieces_of(blocks, fit.decoded.mode).ended.sum()
    if switches < _FEWEST_SWITCHES or fit.decoded.is_step.sum() > switches / 4:
        return False
    return not has_resets(blocks, size, fit)


def has_kinks(
    blocks: Samples, fit: SlopeFit, samples: Samples, pieces: Pieces, path: Kinked
) -> bool:
    """Tell whether the modes predict the blocks about as well as any linear filter can.

    A filter foresees the kinks of a regular zigzag, and much of a noise that was itself filtered.
    So it is also enough that the kinks are sharp.
    """
    switches = pieces_of(blocks, fit.decoded.mode).ended.sum()
    behind = (fit.cost - _smooth_cost(blocks)) / max(switches, 1)
    least = _SHARP if behind < _FORESEEN else _VERY_SHARP
    return bool(behind < _SLACK or _are_sharp(samples, pieces, path, least))


def _are_sharp(samples: Samples, pieces: Pieces, path: Kinked, least: float) -> bool:
    """Tell whether the samples turn as sharply as the fitted path, and keep close to it.

    Around each kink, from the middle of one piece to that of the next, a parabola is taken from
    both. The regression of what is left of the samples on what is left of the path is then 1 for
    kinks, and at most 1/4 for a wave.
    """
    piece = pieces.of_sample
    age = samples.time - pieces.begin[piece]
    fitted = path.at(piece, age)
    kink = piece + (age > path.duration[piece] / 2)  # by the piece that it begins
    rows = np.append(pieces.begun, False)[kink]
    if not rows.any():
        return False
    window = np.unique(kink[rows], return_inverse=True)[1]
    time = (samples.time[rows] - pieces.begin[kink[rows]]) / path.duration.mean()
    left = np.array([np.ones(len(time)), time, time**2, fitted[rows], samples.value[rows]])
    for k in range(3):  # Gram–Schmidt, within each window
        norms = np.bincount(window, left[k] ** 2)
        for later in left[k + 1 :]:
            later -= left[k] * divide(np.bincount(window, left[k] * later), norms, 0.0)[window]
    tip, seen = left[3:]
    sharpness = divide(tip @ seen, tip @ tip, 0.0)
    error = np.sqrt(
        divide(np.sum(np.bincount(window, tip * (seen - sharpness * tip)) ** 2), (tip @ tip) ** 2)
    )
    way = np.abs(path.finish - path.start).mean()
    return bool(sharpness - 3 * error > least and stray_of(samples, pieces, path) < _CLOSE * way)


def stray_of(samples: Samples, pieces: Pieces, path: Kinked) -> float:
    """Give the sd by which the samples stray from the path, beyond their noise."""
    left = samples._replace(value=pieces.residuals(samples, path)).excerpt(_JUDGED)
    return float(
        np.sqrt(max(left.value.var() - _UNSURE * bend_size(left, noise_memory(left)) ** 2, 0))
    )


def missed_share(
    pieces: Pieces, mode: Array, path: Kinked, model: SlopeModel
) -> tuple[float, float]:
    """Give about the briefest sojourn that is found, and the share of the jumps lost with briefer.

    A sojourn of the duration d sets the path off by d times its change of speed. It is found if
    half the square of that, over its variance, outweighs the cost of two switches. As many are
    taken to be briefer than that as were found at up to twice that.
    """
    inner = np.flatnonzero(pieces.begun & pieces.ended)
    if not len(inner):
        return 0.0, 0.0
    speeds = model.speeds[:, None] + model.growths[:, None] * path.start[inner]
    own, before = (
        speeds[mode[inner], np.arange(len(inner))],
        speeds[mode[inner - 1], np.arange(len(inner))],
    )
    step = path.duration.sum() / np.sum(pieces.sizes - 1 + pieces.ended)
    beside = np.bincount(mode, path.duration)[mode[inner - 1]] / np.bincount(mode)[mode[inner - 1]]
    # The variance of a position, as the samples on one side of it give it.
    variance = 4 * model.noise * step / beside + np.sqrt(model.noise * model.diffusion * step)
    squared_speed = np.maximum((own - before) ** 2, 1e-300)
    of_diffusion = _WORTH_TWO_SWITCHES * model.diffusion / (2 * squared_speed)
    briefest = np.sqrt(_WORTH_TWO_SWITCHES * 2 * variance / squared_speed) + of_diffusion
    briefest = np.maximum(briefest, step * 0.6)
    lost = 2 * np.count_nonzero(path.duration[inner] < 2 * briefest)
    return float(np.median(briefest)), float(lost / (lost + pieces.ended.sum()))


def has_resets(blocks: Samples, size: int, fit: SlopeFit) -> bool:
    """Tell whether the mode in which the path moves fastest is just a jump that takes a while."""
    model, mode = fit.model, fit.decoded.mode
    pieces = pieces_of(blocks, mode)
    of_piece, durations = mode[pieces.first], pieces.end - pieces.begin
    speeds = np.abs(model.speeds[mode] + model.growths[mode] * blocks.value + fit.drift)
    is_fastest = of_piece == divide(np.bincount(mode, speeds), np.bincount(mode), -1.0).argmax()
    block = durations.sum() / blocks.linked.sum()
    quick = _QUICK * block / size
    # A flow that relaxes within a few samples is a jump between levels.
    if durations[is_fastest].mean() < quick or -model.growths.min() * quick > 1:
        return True
    share = durations[is_fastest].sum() / durations.sum()
    if share < _RARE or share > _MINOR or not _are_alike(durations[is_fastest], block):
        return bool(share < _RARE)
    return bool(share < _MODEST or not _are_alike(durations[~is_fastest], block))


def _are_alike(durations: Array, resolution: float) -> bool:
    low, middle, high = np.quantile(durations, [0.25, 0.5, 0.75])
    return bool(high - low <= _ALIKE * middle + resolution)


def _smooth_cost(blocks: Samples) -> float:
    """Give minus the log likelihood of a normal autoregression, with Akaike's penalty.

    It predicts each change from the position and the changes before. That is about the best that
    can be done for noise, a random walk, a wave or any smooth curve, but not for kinks.
    """
    changes, stretch = np.diff(blocks.value) * blocks.linked, blocks.stretch[1:]
    rows = np.flatnonzero(blocks.linked)
    earlier = rows[:, None] - np.arange(1, min(_LAGS, len(rows) // 8) + 1)
    is_known = (earlier >= 0) & (stretch[earlier] == stretch[rows, None])
    position = blocks.value[rows] - blocks.value.mean()
    design = np.column_stack(
        [changes[earlier] * is_known, position, np.full(len(rows), changes.std())]
    )
    ceiling, kept = step_cost(blocks), np.ones(len(rows), bool)
    for _ in range(3):
        residuals: Array = (
            changes[rows] - design @ np.linalg.lstsq(design[kept], changes[rows][kept])[0]
        )
        variance = max(np.mean(residuals[kept] ** 2), least_noise(blocks))
        costs = surprise_cost(residuals, variance)
        kept = costs < ceiling
    return float(np.minimum(costs, ceiling).sum() + design.shape[1])
