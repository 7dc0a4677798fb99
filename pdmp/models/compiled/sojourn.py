"""One sojourn: integrate the flow and the rate until the cumulative hazard reaches a level."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.events import (
    boundary_at,
    first_crossing,
    may_hide_a_feature,
    share_at_level,
)
from pdmp.models.compiled.program import Program
from pdmp.models.compiled.runge_kutta import STAGES, Step, attempt, evaluate, value_at

_SAFETY, _SHRINKING, _GROWING = 0.9, 0.2, 5.0  # on the change of width from step to step
_BEYOND_THE_LEVEL = 2.0  # times the time in which the present rate would reach it: the widest step
# A step is taken again to have its event at this share, unless that is near its end or the step's
# error is a negligible share of the tolerance.
_AIMED_AT, _NEAR_THE_END, _NEGLIGIBLE = 0.999, 0.95, 0.01
_FINEST_FEATURE = 1e-7  # as a share of the age, or at age 0 of the step
_AT_THE_BOUNDARY = 1e-6  # of the boundary function's value at the start
_MOST_DOUBTS = 2000  # halvings in a row that found nothing, after which the bounds are of no use


class Ending(IntEnum):
    JUMP = 0
    LIMIT = 1  # of the age
    BOUNDARY = 2
    # The failures.
    UNDEFINED = 3  # the flow or the rate, or the rate is negative
    ENDLESS = 4
    TOO_MANY_STEPS = 5
    OUTSIDE = 6  # the start, on or beyond the boundary
    BAD_LANDING = 7


class Solver(NamedTuple):
    tolerance: float
    floor: float  # the size of a position below which its error is absolute
    widest: float  # step
    latest: float  # age
    side: float  # the sign of the boundary function inside


@compiled
def follow(
    program: Program,
    solver: Solver,
    step: Step,
    age: float,
    level: float,
    limit: float,
    width: float,
    most_steps: int,
) -> tuple[Ending, float, float]:
    """Follow y from `step.begin` at this age to the first of Λ = level, the limit and the boundary.

    The start x0 is in the registers. Leave y at the end in `step.begin`, and give the kind of
    ending, its age, and a width with which to begin next time.
    """
    last, first_width = len(step.begin) - 1, 0.0
    doubts, doubted = 0, 0.0  # how many steps were halved for what they might hide, and the first
    evaluate(program, age, step.begin, step.slopes, 0)
    if not step.slopes[0, last] < np.inf:  # a rate may be singular at age 0 alone
        step.slopes[0, last] = 0.0
    for _ in range(most_steps):
        # 1. Try a step, and shrink it until its error is small and it hides nothing.
        to_level = (level - step.begin[last]) / abs(step.slopes[0, last])
        width = min(width, solver.widest, limit - age, _BEYOND_THE_LEVEL * to_level)
        error = attempt(program, step, age, width, solver.floor) / solver.tolerance
        is_least = width <= 1e-14 * age + 1e-200  # as at a discontinuity
        if error == np.inf and is_least:
            return _stuck(program, solver, step, age), age, first_width
        factor = min(max(_SAFETY * (error + 1e-30) ** -0.2, _SHRINKING), _GROWING)
        if error > 1 and not is_least:
            width *= factor
            doubts = 0 if doubts < _MOST_DOUBTS else doubts  # the stages did see something
            continue
        is_checked = doubts < _MOST_DOUBTS and width > _FINEST_FEATURE * (age or doubted)
        if is_checked and may_hide_a_feature(
            program, step, age, width, solver.tolerance, solver.floor
        ):
            doubts, doubted = doubts + 1, doubted or width
            width /= 2
            continue
        first_width = first_width or width * factor

        # 2. End the sojourn if the step holds its end.
        ending, share = _ending(program, solver, step, age, width, level)
        # The dense output is an order rougher than the end of a step.
        if 0 < share < _NEAR_THE_END and error > _NEGLIGIBLE:
            width *= share / _AIMED_AT
            continue
        if share <= 1:
            for i in range(len(step.begin)):
                step.begin[i] = value_at(step, width, i, share)
            return ending, min(age + share * width, limit), first_width

        # 3. Or else go on from there.
        for i in range(len(step.begin)):
            step.begin[i], step.slopes[0, i] = step.end[i], step.slopes[STAGES - 1, i]
        if width >= limit - age:
            return Ending.LIMIT, limit, first_width
        age += width
        width *= max(factor, 1.0) if is_least else factor
        if age > solver.latest:
            return Ending.ENDLESS, age, first_width
    return Ending.TOO_MANY_STEPS, age, first_width


@compiled
def _ending(
    program: Program, solver: Solver, step: Step, age: float, width: float, level: float
) -> tuple[Ending, float]:
    """Give the first event in the step, and its share of the step, which is inf if none is."""
    jump = share_at_level(step, width, level) if step.end[-1] >= level else np.inf
    if program.has_boundary:
        crossing = first_crossing(program, step, age, width, solver.side)
        if crossing <= jump:
            return Ending.BOUNDARY, crossing
    return Ending.JUMP, jump


@compiled
def _stuck(program: Program, solver: Solver, step: Step, age: float) -> Ending:
    """A flow may be undefined past the boundary, and then stops just short of it."""
    if not program.has_boundary:
        return Ending.UNDEFINED
    here = boundary_at(program, step, age, 0.0, 0.0)
    # `boundary_at` reads `begin`, so the start goes there, while `end` keeps the position.
    for i in range(len(step.begin) - 1):
        step.end[i], step.begin[i] = step.begin[i], program.registers[1 + program.dimension + i]
    at_start = boundary_at(program, step, 0.0, 0.0, 0.0)
    for i in range(len(step.begin) - 1):
        step.begin[i] = step.end[i]
    return Ending.BOUNDARY if abs(here) < _AT_THE_BOUNDARY * abs(at_start) else Ending.UNDEFINED
