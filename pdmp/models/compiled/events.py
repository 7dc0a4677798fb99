"""What may happen within a step: the jump, the boundary, or a feature between its stages."""

import numpy as np

from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.interpreter import enclose, output, run
from pdmp.models.compiled.program import BOUNDARY, MOTION, Program
from pdmp.models.compiled.runge_kutta import STAGES, Step, dense_output, value_at

_NARROWEST = 1e-7  # the share of a step down to which a crossing is bracketed
# Bounds may stay too wide to exclude a crossing. After so many, the sign is read at even shares.
_MOST_BRACKETS, _EVEN_SHARE = 400, 1 / 64
_LOOSENESS = 4.0  # times the range of the stages, by which honest bounds may overshoot it
_FAINTEST = 0.01  # feature that is sought, as a share of the rate or the speed


@compiled
def share_at_level(step: Step, width: float, level: float) -> float:
    """Solve Λ(t + θh) = level for θ by Newton's method, or by halving where that strays."""
    last = len(step.begin) - 1
    a, b, c, d = dense_output(step, width, last)
    left = level - step.begin[last]
    low, high, share = 0.0, 1.0, left / (step.end[last] - step.begin[last])
    for _ in range(60):
        excess = share * (a + share * (b + share * (c + share * d))) - left
        if excess < 0:
            low = share
        else:
            high = share
        move = excess / (a + share * (2 * b + share * (3 * c + share * 4 * d)))
        share -= move
        if not low <= share <= high:
            share = (low + high) / 2
        elif abs(move) <= 1e-7 * share:  # and so the next would be under 1e-13
            break
    return share


@compiled
def first_crossing(program: Program, step: Step, age: float, width: float, side: float) -> float:
    """Give the first share of the step at which the boundary function leaves its side, or inf.

    It marches in parts, which are halved until the bounds of the function exclude 0. So two
    crossings in one step are found, which the signs at its ends would not show.
    """
    gap = output(program, BOUNDARY, 0)
    reached, part, brackets = 0.0, 1.0, 0
    while reached < 1:
        ahead = min(reached + part, 1.0)
        _box(step, age, width, reached, ahead)
        enclose(program, BOUNDARY, step.low, step.high)
        brackets += 1
        if min(side * step.low[gap], side * step.high[gap]) > 0:
            reached, part = ahead, 2 * part
            continue
        after = side * boundary_at(program, step, age, width, ahead)
        is_given_up = brackets > _MOST_BRACKETS and after > 0
        if part > (_EVEN_SHARE if is_given_up else _NARROWEST):
            part /= 2
        elif after > 0:
            reached, part = ahead, _EVEN_SHARE if is_given_up else part
        else:
            before = side * boundary_at(program, step, age, width, reached)
            between = before / (before - after)
            return reached + (ahead - reached) * (between if 0 <= between <= 1 else 0.0)
    return np.inf


@compiled
def boundary_at(program: Program, step: Step, age: float, width: float, share: float) -> float:
    """Give the boundary function at this share of the step."""
    program.registers[0] = age + share * width
    for i in range(len(step.begin) - 1):
        program.registers[1 + i] = value_at(step, width, i, share) if share else step.begin[i]
    run(program, BOUNDARY)
    return program.registers[output(program, BOUNDARY, 0)]


@compiled
def may_hide_a_feature(
    program: Program, step: Step, age: float, width: float, tolerance: float, floor: float
) -> bool:
    """Tell whether the rate or a speed may, between the stages, lie far outside what they saw.

    Bounds over a step overshoot the stages by O(h) = H + D h, where H is the height of a hidden
    feature, and D h the looseness of interval arithmetic. So H = 2 O(h/2) - O(h).
    """
    _box(step, age, width, 0.0, 1.0)
    enclose(program, MOTION, step.low, step.high)
    last, is_doubted = len(step.begin) - 1, False
    for i in range(len(step.begin)):
        step.overshoot[i] = _overshoot(program, step, i)
        size = 1.0 if i == last else abs(step.begin[i]) + floor
        if _is_far(step, i, step.overshoot[i]) and step.overshoot[i] * width > tolerance * size:
            is_doubted = True
        else:
            step.overshoot[i] = 0.0
    if not is_doubted:
        return False
    for half in range(2):
        _box(step, age, width, half / 2, (half + 1) / 2)
        enclose(program, MOTION, step.low, step.high)
        for i in range(len(step.begin)):
            overshoot = _overshoot(program, step, i)
            step.half_overshoot[i] = max(step.half_overshoot[i], overshoot) if half else overshoot
    for i in range(len(step.begin)):
        if step.overshoot[i] and _is_far(
            step, i, abs(2 * step.half_overshoot[i] - step.overshoot[i])
        ):
            return True
    return False


@compiled
def _stage_range(step: Step, i: int) -> tuple[float, float]:
    least = most = step.slopes[0, i]
    for stage in range(2, STAGES):  # the second has no weight in the step or its error
        least, most = min(least, step.slopes[stage, i]), max(most, step.slopes[stage, i])
    return least, most


@compiled
def _overshoot(program: Program, step: Step, i: int) -> float:
    """Give by how much the bounds in the registers pass the range of y_i' over the stages."""
    least, most = _stage_range(step, i)
    result = output(program, MOTION, i)
    return max(step.high[result] - most, least - step.low[result])


@compiled
def _is_far(step: Step, i: int, overshoot: float) -> bool:
    """Tell whether an overshoot, which may be NaN, is large beside y_i' and its range."""
    least, most = _stage_range(step, i)
    return not overshoot <= _LOOSENESS * (most - least) + _FAINTEST * max(most, -least)


@compiled
def _box(step: Step, age: float, width: float, first: float, last: float) -> None:
    """Set the bounds of the age and the position to their ranges between two shares of the step.

    The dense output is a quartic, which lies between the least and the greatest of its
    coefficients in Bernstein's basis on that interval.
    """
    step.low[0], step.high[0] = age + first * width, age + last * width
    length = last - first
    for i in range(len(step.begin) - 1):
        a, b, c, d = dense_output(step, width, i)
        # Its coefficients in the powers of (θ - first) / length.
        p0 = step.begin[i] + first * (a + first * (b + first * (c + first * d)))
        p1 = length * (a + first * (2 * b + first * (3 * c + first * 4 * d)))
        p2 = length**2 * (b + first * (3 * c + first * 6 * d))
        p3 = length**3 * (c + first * 4 * d)
        p4 = length**4 * d
        rises = (0.0, p1 / 4, p1 / 2 + p2 / 6, 3 * p1 / 4 + p2 / 2 + p3 / 4, p1 + p2 + p3 + p4)
        step.low[1 + i], step.high[1 + i] = p0 + min(rises), p0 + max(rises)
