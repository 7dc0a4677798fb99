"""What a recording shows of its own making: its sampling, its averaging and its noise.

All is read off the residuals from the fitted path, so the search has biased it. The correction
allows for that, as it reads its simulated recordings in the same way.
"""

from dataclasses import fields
from typing import Any, cast

import numpy as np

from pdmp.core.arrays import Array, divide, run_starts
from pdmp.core.measurement import Kind, Measurement, Noise, mean_steps, thinned
from pdmp.detection.paths.read import Paths
from pdmp.detection.segmentation import MAD_TO_SD, Samples, Segmentation

GIVEN = "given"  # in the search, as the flag or the modes: the user's column told of the jumps
_OF_THE_SEARCH = {"direction", "threshold", "within", "crossing", "flow"}
_INSPECTED, _PARTS = 400_000, 40  # samples from which the noise is read, in so many runs
_BINS = 5  # of the position, each with a noise of its own
_FURTHEST_TREND = 3.0  # the factor by which the noise may go on changing past the outer bins
_LAGS = 6
_CLIPPED = 4.0  # sds, so that a glitch counts little
_FEWEST = 100  # residuals, for a stretch to have a scale of its own, or the noise a shape
# Of |ε| for a normal law: the 99th percentile over the median. Its log grows by 1.9 with 1/ν.
_NORMAL_TAIL, _TAIL_SLOPE = 3.82, 1.9
_RISE_PER_STEP = 0.65  # of the samples that a jump takes, for each further step of averaging


def measurement_of(
    paths: Paths, samples: Samples, found: Segmentation, step: float, durations: Array
) -> Measurement:
    averaging = _averaging(samples, found)
    noise = _noise(samples, found, averaging)
    briefest = found.briefest
    if found.kind == "levels":
        briefest = step * _briefest_dwell(found, noise, averaging, paths.modes is None)
    is_usual = np.diff(paths.trajectory) == 0
    is_usual &= np.diff(paths.time) <= np.diff(samples.time)[samples.linked].max()  # and no gap
    return Measurement(
        kind=cast(Kind, found.kind),
        step=step,
        briefest=briefest,
        too_small=found.too_small,
        half_known=found.half_known * step,
        sizes=thinned(np.diff(run_starts(samples.stretch))),
        spans={"": thinned(np.diff(samples.time)[samples.linked][:_INSPECTED])},
        steps=mean_steps(
            np.diff(paths.time)[is_usual], paths.trajectory[1:][is_usual], paths.labels
        ),
        averaging=averaging,
        noise=noise,
        search=_search(paths, found),
    ).giving(durations)


def _search(paths: Paths, found: Segmentation) -> dict[str, Any]:
    """Give the user's options, with the kind, the number of modes and the flow that were chosen."""
    options = paths.options
    given = {each.name: getattr(options, each.name) for each in fields(options)}
    search = {k: v for k, v in given.items() if k in _OF_THE_SEARCH and v is not None}
    search = {k: v if isinstance(v, str) else float(v) for k, v in search.items()}
    if paths.flags is not None:
        return search | found.choices | {"flag": GIVEN}
    if found.modes is None:
        return found.choices | search | {"kind": found.kind}
    count = GIVEN if paths.modes is not None else max(len(set(found.modes.tolist())), 2)
    return found.choices | {"kind": found.kind, "modes": count}


def _averaging(samples: Samples, found: Segmentation) -> float:
    """Give the steps over which a sample is a mean, from the share s of a jump that its link lacks.

    A mean over w ≤ 1 steps gives s = w/4. For wider ones, a jump takes 1/(1 - s) samples. Noise
    may make the result negative.
    """
    pieces = found.pieces
    before = np.flatnonzero(pieces.ended)
    if found.kind == "slopes" or not len(before):
        return 0.0
    last, first = pieces.last[before], pieces.first[before + 1]
    left = found.path.at(before, samples.time[last] - pieces.begin[before])
    landed = found.path.at(before + 1, samples.time[first] - pieces.begin[before + 1])
    sizes = landed - left
    made = np.clip((samples.value[first] - samples.value[last]) * sizes, -(sizes**2), 3 * sizes**2)
    lacking = min(1 - float(divide(made.sum(), sizes @ sizes, 1.0)), 0.99)
    return 4 * lacking if lacking <= 1 / 4 else 1 + (1 / (1 - lacking) - 4 / 3) / _RISE_PER_STEP


def _noise(samples: Samples, found: Segmentation, averaging: float) -> Noise:
    """Describe the residuals of the samples that no jump is near."""
    pieces, rows = found.pieces, _inspected(len(samples.time))
    piece = np.searchsorted(pieces.first, rows, "right") - 1
    distance = np.minimum(rows - pieces.first[piece], pieces.last[piece] - rows)
    is_inner = distance >= max(round(averaging / 2), 1)
    if is_inner.sum() >= _FEWEST:
        rows, piece = rows[is_inner], piece[is_inner]
    fitted = found.path.at(piece, samples.time[rows] - pieces.begin[piece])
    residuals = samples.value[rows] - fitted

    # 1. Their size, by level or else by position.
    if found.modes is not None and found.kind == "levels":
        group = np.unique(found.modes, return_inverse=True)[1][piece]
    else:
        group = np.argsort(np.argsort(fitted)) * _BINS // len(fitted)
    members = [np.flatnonzero(group == k) for k in np.unique(group)]
    sized = sorted((float(np.median(fitted[each])), _spread(residuals[each])) for each in members)
    positions, sds = map(list, zip(*sized, strict=True))
    if found.kind != "levels" and len(positions) > 2:
        positions, sds = _out_to_the_ends(positions, sds, fitted)
    errors = divide(residuals, np.interp(fitted, positions, sds), 0.0)
    rounding = _rounding(samples.value[rows])
    if len(errors) < _FEWEST or not np.median(np.abs(errors)):
        return Noise(positions, sds, rounding=rounding)

    # 2. How it differs between stretches.
    stretch = samples.stretch[rows]
    counts, squares = (
        np.bincount(stretch),
        np.bincount(stretch, errors.clip(-_CLIPPED, _CLIPPED) ** 2),
    )
    is_long = (counts >= _FEWEST) & (squares > 0)
    scales = np.where(is_long, np.sqrt(divide(squares, counts) * counts.sum() / squares.sum()), 1.0)
    errors /= scales[stretch]

    # 3. Their tails and their memory.
    median, far = np.quantile(np.abs(errors), [0.5, 0.99])
    tail = float(np.log(far / median / _NORMAL_TAIL) / _TAIL_SLOPE)
    correlations = _correlations(errors.clip(-_CLIPPED, _CLIPPED), rows, piece)
    return Noise(positions, sds, correlations, tail, thinned(scales[counts > 0]), rounding)


def _out_to_the_ends(
    positions: list[float], sds: list[float], fitted: Array
) -> tuple[list[float], list[float]]:
    """Carry the trend of the noise on to the outermost positions, where jumps happen."""
    ends = np.array([fitted.min(), fitted.max()])
    slope = divide(np.cov(positions, sds)[0, 1], np.var(positions, ddof=1), 0.0)
    outermost = np.take(sds, [0, -1])
    at_ends = outermost + slope * (ends - np.take(positions, [0, -1]))
    low, high = at_ends.clip(outermost / _FURTHEST_TREND, outermost * _FURTHEST_TREND).tolist()
    return [float(ends[0]), *positions, float(ends[1])], [low, *sds, high]


def _inspected(count: int) -> Array:
    if count <= _INSPECTED:
        return np.arange(count)
    length = _INSPECTED // _PARTS
    return (np.linspace(0, count - length, _PARTS).astype(int)[:, None] + np.arange(length)).ravel()


def _spread(residuals: Array) -> float:
    """Give the root mean square, with each residual cut off at a few robust sds."""
    sizes = np.abs(residuals)
    robust = MAD_TO_SD * np.median(sizes) or np.quantile(sizes, 0.95)  # as rounding makes ties
    return float(np.sqrt(np.mean(np.minimum(sizes, _CLIPPED * robust) ** 2)))


def _correlations(errors: Array, rows: Array, piece: Array) -> list[float]:
    correlations = []
    for lag in range(1, _LAGS + 1):
        is_pair = (rows[lag:] - rows[:-lag] == lag) & (piece[lag:] == piece[:-lag])
        if is_pair.sum() < _FEWEST:
            break
        early, late = errors[:-lag][is_pair], errors[lag:][is_pair]
        correlations.append(float(divide(2 * early @ late, early @ early + late @ late, 0.0)))
    return correlations


def _rounding(values: Array) -> float:
    """Give the step of the grid on which the values lie, if they often recur."""
    distinct = np.unique(values)
    if not 2 < len(distinct) < len(values) / 4:
        return 0.0
    gaps = np.diff(distinct)
    step = np.median(gaps)
    return float(step) if np.allclose(gaps / step, np.round(gaps / step), 0, 0.01) else 0.0


def _briefest_dwell(found: Segmentation, noise: Noise, averaging: float, is_sought: bool) -> float:
    """Give about the samples that a dwell needs, to be found at the nearest other level.

    That is half of a step and of the averaging. And n samples, a gap g from their level, must
    outweigh two switches in dwells of m samples: n g² / (2 τ σ²) > 2 log m.
    """
    least = (1 + max(averaging, 0) * is_sought) / 2
    gaps = np.diff(noise.positions)
    if not (is_sought and len(gaps) and gaps.min() > 0):
        return least
    variance = noise.memory * np.mean(np.square(noise.sds))
    return max(least, float(4 * variance * np.log(found.pieces.sizes.mean()) / gaps.min() ** 2))
