"""A sojourn of a stiff ODE, by SciPy's LSODA, which turns to implicit steps where they pay."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.simulation.failures import EndlessSojournError, undefined
from pdmp.models.simulation.motion import Motion
from pdmp.models.simulation.orbit import LATEST_TIME

_TOLERANCE = 1e-10  # of a step; LSODA's error over a sojourn is some tens of times as much
_MOST_STEPS = 50_000


def follow_stiff(
    motion: Motion, start: Array, level: float | None, limit: float, widest: float
) -> tuple[float, Array, bool]:
    """Solve (x, Λ)' = (field(x), rate(x)) until Λ is the level, or to the boundary or the limit.

    With no level there is neither rate nor boundary. Give the age, the position, and whether that
    is on the boundary.
    """
    from scipy.integrate import LSODA

    def positions(y: Array) -> Array:
        return y[:-1].reshape(1, *start.shape)

    def derivative(age: float, y: Array) -> Array:
        x, rate = positions(y), np.zeros(1)
        if level is not None:
            rate = motion.rates(x[None], np.array([[age or 1e-100]]), start[None])[0]
        slopes = np.append(motion.field(x), rate)
        if not (np.isfinite(slopes).all() and rate[0] >= 0):
            raise undefined(start, age, x, rate)
        return slopes

    events: dict[bool, Callable[[Array], float]] = {}  # each rises through 0; by whether it forces
    if level is not None:
        events[False] = lambda y: y[-1] - level
        if motion.has_boundary:
            side = np.sign(motion.side(start[None])[0])
            events[True] = lambda y: -side * motion.gaps(positions(y)[None])[0, 0]
    absolute = _TOLERANCE * np.append(1e-3 * motion.scales, 1)
    end = min(limit, LATEST_TIME)
    solver = LSODA(
        derivative, 0, np.append(start, 0), end, max_step=widest, rtol=_TOLERANCE, atol=absolute
    )
    for _ in range(_MOST_STEPS):
        if solver.step() is not None:
            raise undefined(start, solver.t, positions(solver.y), np.zeros(1))
        if passed := [forces for forces, event in events.items() if event(solver.y) >= 0]:
            path = solver.dense_output()
            age, forces = min((_root(events[each], path), each) for each in passed)
            return age, positions(path(age))[0], forces
        if solver.t >= limit:
            return limit, positions(solver.y)[0], False
        if solver.t >= end:
            break
    raise EndlessSojournError(start, solver.t)


def _root(event: Callable[[Array], float], path: Any) -> float:
    from scipy.optimize import brentq

    if event(path(path.t_min)) >= 0:  # as the dense output rounds
        return path.t_min
    return brentq(lambda age: event(path(age)), path.t_min, path.t_max, xtol=1e-300)
