"""Sojourns from any positions, followed stretch by stretch until their hazard is spent."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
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
_ORDERS, _COLUMN = np.arange(SIZE, dtype=float)[None], SHARES[:, None]
_AT_ONCE = np.vstack([TAIL, WHOLE, RUNNING, INTEGRAL_POWERS])


@dataclass
class Ends:
    duration: Array
    position: Array  # just before the end
    exit_time: Array  # infinite unless known
    work: int = 0  # stretches tried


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
    for _ in range(_MOST_STRETCHES // (10 if wary else 1)):
        stop = np.minimum(exits[lanes], limits[lanes])
        last = width >= stop - age
        width = np.where(last, stop - age, width)
        ages, start = age + width * _COLUMN, starts[lanes]
        path, error = _path(motion, start, x, ages, width)
        crossed = np.zeros(len(lanes), bool)
        if side is not None:
            gaps, unknown = -side[lanes] * motion.gaps(path), exits[lanes] == np.inf
            rough = np.abs(TAIL @ gaps).sum(axis=0) / np.abs(gaps).max(axis=0)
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
                raise _failure(start[k], age[k], path[:, k], rates[:, k])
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
    raise InputError(
        f"From {starts[lanes[age.argmax()]]} the process was followed to time {age.max():.6g}, and "
        "had not jumped. Its rate may vanish with no boundary ahead, or vary too fast, or its ODE "
        "may be stiff."
    )


def follow_one(
    motion: Motion, start: Array, level: float, limit: float, first: float, widest: float
) -> Ends:
    """As `follow`, with the overhead of a tenth of its arrays. It leaves all trouble to that."""
    age, left, x, width = 0.0, level, start, min(first, widest)
    exit_time = float(motion.given_exit_times(start)[0])
    side = motion.side(start) if motion.has_boundary else None
    for _ in range(400):
        stop = min(exit_time, limit)
        last, width = width >= stop - age, min(width, stop - age)
        ages = age + width * _COLUMN
        if motion.is_ode:
            path, error = _solved_once(motion, x, width)
        else:
            path, error = motion.closed_flow(ages[:, 0], start.repeat(SIZE, axis=0))[:, None], 0.0
        if side is not None and exit_time == np.inf:
            gaps = -side * motion.gaps(path)[:, 0]
            error = max(float(np.abs(TAIL @ gaps).sum() / np.abs(gaps).max()), error) + 0 * error
            if error < TOLERANCE and (gaps.max() >= 0 or POWERS.sum(axis=0) @ gaps >= 0):
                exit_time = (
                    age
                    + width
                    * (collocation.first_root((POWERS @ gaps).tolist(), gaps.tolist()) + 1)
                    / 2
                )
                continue
        rates = motion.rates(path, ages, start)[:, 0]
        a, b, spent, *rest = _AT_ONCE.dot(rates * width).tolist()
        error += abs(a) + abs(b)
        if not (error < TOLERANCE and min(rates.tolist()) >= 0):
            width /= _SHRINKING
            continue
        z = 1.0
        if spent >= left:
            z = collocation.first_root(rest[SIZE:], rest, left)
        if motion.is_ode:
            x = (z**_ORDERS).dot(POWERS).dot(path[:, 0])
        age += width * (z + 1) / 2
        if spent >= left or last:
            duration = np.array([age if spent >= left else stop])
            x = x if motion.is_ode else motion.closed_flow(duration, start)
            return Ends(duration, x, np.array([exit_time]))
        left, width = (
            left - spent,
            min(width * (_GROWING if error < _EASY * TOLERANCE else 1), widest),
        )
    return follow(motion, start, np.array([level]), np.array([limit]), first, widest)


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
    for _ in range(_PICARD_STEPS):
        speeds = motion.field(path.reshape(points)).reshape(len(path), -1)
        uniform = len(path) == _FIRST_SIZES[0] and (speeds == speeds[0]).all()
        count = SIZE if uniform or len(path) == SIZE else next(sizes, SIZE)
        before, path = path, collocation.running(len(path), count).dot(speeds)
        path *= lengths
        path += flat
        if len(before) == SIZE:
            size = np.maximum(np.abs(flat), np.abs(path[-1])) + 1e-6 * motion.scale
            change = np.abs(path[-1] - before[-1]) + np.abs(path[SIZE // 2] - before[SIZE // 2])
            if not (change > _SETTLED * size).any():
                break
    unsettled = np.where(change > _SETTLED * size, np.maximum(change / size, 1), 0)
    error = np.abs(TAIL @ speeds).sum(axis=0) * lengths / size + unsettled
    return path.reshape(shape), error.reshape(len(x), -1).max(axis=1)


def _solved_once(motion: Motion, x: Array, width: float) -> tuple[Array, float]:
    """`_path` for one lane of an ODE, in which the tests are on plain numbers."""
    path, running, floor = x.repeat(SIZE, axis=0), RUNNING * width, 1e-6 * motion.scale
    origin, starts, field = path, x.ravel().tolist(), motion.field
    for _ in range(_PICARD_STEPS):
        earlier, path = path, running.dot(speeds := field(path))
        path += origin
        reached = path.item(-1)
        if abs(reached - earlier.item(-1)) > _SETTLED * (abs(reached) + abs(starts[-1]) + floor):
            continue
        tails, error, count = TAIL.dot(speeds), 0.0, len(starts)
        for k in range(-count, 0):
            size = abs(starts[k]) + abs(path.item(k)) + floor
            if not abs(path.item(k) - earlier.item(k)) <= _SETTLED * size:
                break
            error = max(error, (abs(tails.item(k)) + abs(tails.item(k - count))) / size)
        else:
            return path[:, None], width * error
    return path[:, None], np.inf


def _between(path: Array, z: Array) -> Array:
    powers = (POWERS @ path.reshape(SIZE, -1)).reshape(path.shape)
    return collocation.polynomial(powers, z.reshape(-1, *[1] * (path.ndim - 2)))


def _failure(start: Array, age: float, path: Array, rates: Array) -> InputError:
    if not np.isfinite(path).all() or (rates >= 0).all():
        return InputError(
            f"The flow or the rate from {start} blows up or is undefined at time {age:.6g}, before "
            "the jump. Add a boundary that it meets before then."
        )
    bad = int(np.argmin(rates >= 0))
    return InputError(
        f"The rate from {start} is {rates[bad]:.6g} at time {age:.6g} (position {path[bad]}). It "
        "must be finite and not negative all along the flow."
    )
