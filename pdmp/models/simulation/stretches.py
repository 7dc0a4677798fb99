"""Sojourns from any positions, followed stretch by stretch until their hazard is spent."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.simulation.failures import EndlessSojournError, undefined
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.orbit import LATEST_TIME
from pdmp.numerics import collocation
from pdmp.numerics.collocation import INTEGRAL_POWERS, POWERS, RUNNING, SHARES, SIZE, TAIL, WHOLE

TOLERANCE = 1e-8  # on a stretch's hazard, and relative on its positions
_MOST_STRETCHES = 20_000
_PICARD_STEPS, _SETTLED = 40, 0.5 * TOLERANCE  # the last move bounds those to come
_FIRST_SIZES = range(2, 10)  # each of Picard's steps gains an order, so needs a point more
_SHRINKING, _GROWING = 3.0, 2.0
_EASY = 1e-3  # a stretch grows if it uses under this share of the tolerance
_COLUMN = SHARES[:, None]
_FINE = (
    np.vander(np.linspace(-1.05, 1.05, 65), SIZE, increasing=True) @ POWERS
)  # just past each end


@dataclass
class Ends:
    duration: Array
    position: Array  # just before the end
    exit_time: Array  # infinite unless known
    work: int = 0  # stretches tried

    @property
    def is_forced(self) -> Array:
        return self.duration >= self.exit_time


def follow(
    motion: Motion,
    starts: Array,
    levels: Array | None,
    limits: Array,
    first: float,
    widest: Array | float = np.inf,
    wary: bool = False,
) -> Ends:
    """Until the cumulative hazard reaches the level, the boundary, or the limit of the age.

    With no levels there is neither rate nor boundary. Widths start at `first`. If wary, they
    stay near the first that proved too wide, as a window in the rate may recur.
    """
    count = len(starts)
    exits = np.full(count, np.inf) if levels is None else motion.given_exit_times(starts)
    ends, lanes = Ends(np.empty(count), starts.copy(), exits), np.arange(count)
    age, left, x = (
        np.zeros(count),
        np.ones(count) if levels is None else levels.copy(),
        starts.copy(),
    )
    widest, width = np.full(count, widest), np.minimum(np.full(count, first), widest)
    side = motion.side(starts) if levels is not None and motion.has_boundary else None
    for _ in range(_MOST_STRETCHES // (10 if wary or motion.is_ode else 1)):
        stop = np.minimum(exits[lanes], limits[lanes])
        last = width >= stop - age
        width = np.where(last, stop - age, width)
        ages, start = age + width * _COLUMN, starts[lanes]
        path, error = _path(motion, start, x, ages, width)
        crossed = np.zeros(len(lanes), bool)
        if side is not None:
            gaps, unknown = -side[lanes] * motion.gaps(path), exits[lanes] == np.inf
            rough = np.abs(TAIL @ gaps).sum(axis=0) / np.abs(gaps).max(axis=0)
            rough[_may_turn_back(gaps)] = 1.0
            error = np.maximum(error, np.where(unknown, rough, 0))
            crossed = (
                unknown
                & (error < TOLERANCE)
                & ((gaps >= 0).any(axis=0) | (POWERS.sum(axis=0) @ gaps >= 0))
            )
            if crossed.any():
                z = collocation.first_roots(POWERS @ gaps[:, crossed], gaps[:, crossed])
                exits[lanes[crossed]] = age[crossed] + width[crossed] * (z + 1) / 2
        rates = np.zeros(ages.shape) if levels is None else motion.rates(path, ages, start)
        rough = np.abs(TAIL @ rates).sum(axis=0) * width
        error = np.maximum(error, np.where(rates.min(axis=0) >= 0, rough, np.nan))
        good, spent = (error < TOLERANCE) & ~crossed, (WHOLE @ rates) * width
        # As at a step in the rate, or where the ODE is undefined past the boundary.
        if (stuck := ~good & ~crossed & (width <= 1e-14 * age + 1e-200)).any():
            met = (
                stuck & (np.abs(motion.gaps(x[None])[0]) < 1e-6 * np.abs(side[lanes]))
                if side is not None
                else stuck & False
            )
            exits[lanes[met]], last, spent = age[met], last | met, np.where(met, 0, spent)
            if (lost := stuck & ~met & ~np.isfinite(error)).any():
                k = lost.argmax()
                raise undefined(start[k], age[k], path[:, k], rates[:, k])
            good |= stuck
            path[:, met] = x[met]
        jumped = good & (spent >= left)
        z = np.ones(len(lanes))
        if jumped.any():
            own = rates.compress(jumped, 1)
            own *= width[jumped]
            powers = INTEGRAL_POWERS @ own
            powers[0] -= left[jumped]
            own = RUNNING @ own
            own -= left[jumped]
            z[jumped] = collocation.first_roots(powers, own)
        if motion.is_ode:
            x[good] = _between(path, z)[good]
        age = np.where(good, age + width * (z + 1) / 2, age)
        left, done = left - np.where(good, spent, 0), good & (jumped | last)
        age = np.where(done & ~jumped, np.minimum(exits[lanes], limits[lanes]), age)
        ends.duration[lanes[done]], ends.work = age[done], ends.work + len(lanes)
        if motion.is_ode:
            ends.position[lanes[done]] = x[done]
        factor = np.where(
            good | crossed, np.where(error < _EASY * TOLERANCE, _GROWING, 1), 1 / _SHRINKING
        )
        if wary:
            rough = ~good & (age > 0) & np.isinf(widest[lanes])
            widest[lanes[rough]] = 4 * width[rough]
        width = np.minimum(width * factor, widest[lanes])
        lanes, age, left, x, width = (each[~done] for each in (lanes, age, left, x, width))
        if not len(lanes):
            ends.position = (
                ends.position if motion.is_ode else motion.closed_flow(ends.duration, starts)
            )
            return ends
        if age.max() > LATEST_TIME:
            break
    raise EndlessSojournError(starts[lanes[age.argmax()]], age.max())


def _may_turn_back(gaps: Array) -> Array:
    """Tell for each column of values whether their polynomial has a peak that may reach 0.

    Such a stretch may cross the boundary and come back between two of its points.
    """
    values = _FINE @ gaps
    before, middle, after = values[:-2], values[1:-1], values[2:]
    is_peak = (middle > before) & (middle >= after)
    highest = middle + (2 * middle - before - after) / 8  # of a parabola through the three
    return np.asarray((is_peak & (highest >= 0)).any(axis=0))


def _path(
    motion: Motion, starts: Array, x: Array, ages: Array, width: Array | float
) -> tuple[Array, Array]:
    """The (points, lanes, ...) positions, and their relative error. An ODE by Picard's method."""
    shape = (SIZE, *starts.shape)
    if not motion.is_ode:
        tiled = starts[None].repeat(SIZE, axis=0).reshape(-1, *starts.shape[1:])
        return motion.closed_flow(ages.ravel(), tiled).reshape(shape), np.zeros(len(starts))
    lengths, flat = np.repeat(width, x.size // len(x)), x.ravel()
    path, points, sizes = flat[None], (-1, *starts.shape[1:]), iter(_FIRST_SIZES)
    floor = np.tile(1e-6 * motion.scales, len(x))
    for _ in range(_PICARD_STEPS):
        speeds = motion.field(path.reshape(points)).reshape(len(path), -1)
        uniform = len(path) == _FIRST_SIZES[0] and (speeds == speeds[0]).all()
        count = SIZE if uniform or len(path) == SIZE else next(sizes, SIZE)
        before, path = path, collocation.running(len(path), count).dot(speeds)
        path *= lengths
        path += flat
        if len(before) == SIZE:
            size = np.maximum(np.abs(flat), np.abs(path[-1])) + floor
            change = np.abs(path[-1] - before[-1]) + np.abs(path[SIZE // 2] - before[SIZE // 2])
            if not (change > _SETTLED * size).any():
                break
    unsettled = np.where(change > _SETTLED * size, np.maximum(change / size, 1), 0)
    error = np.abs(TAIL @ speeds).sum(axis=0) * lengths / size + unsettled
    return path.reshape(shape), error.reshape(len(x), -1).max(axis=1)


def _between(path: Array, z: Array) -> Array:
    powers = (POWERS @ path.reshape(SIZE, -1)).reshape(path.shape)
    return collocation.polynomial(powers, z.reshape(-1, *[1] * (path.ndim - 2)))
