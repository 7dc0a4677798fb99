"""A step of Dormand and Prince's pair of orders 5 and 4, with its dense output.

It solves y' = f(t, y) for y = (x, Λ): the coordinates of an ODE, if the flow is one, and the
cumulative hazard. See Hairer, Nørsett and Wanner, Solving ODEs I, sections II.4 to II.6.
"""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.interpreter import output, run
from pdmp.models.compiled.program import MOTION, Program

STAGES = 7
_C = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
# The weights of the difference between the two orders, and of the dense output's last term.
_E = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_D = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


class Step(NamedTuple):
    """The arrays of one step, which are made once and filled anew. Λ is the last of n values."""

    begin: Array  # (n,): y(t)
    end: Array  # (n,): y(t + h)
    slopes: Array  # (7, n): f at each stage. The last is the first of the next step
    low: Array  # registers for the lower bounds of a routine
    high: Array  # and for its upper bounds
    overshoot: Array  # (n,): of the stages by the bounds of f over the step, where that is far
    half_overshoot: Array  # (n,): and by its bounds over each half

    @classmethod
    def of(cls, program: Program) -> "Step":
        size = program.dimension * program.is_ode + 1
        bounds = program.registers.copy(), program.registers.copy()
        begin, end, overshoot, half_overshoot = np.zeros((4, size))
        return cls(begin, end, np.zeros((STAGES, size)), *bounds, overshoot, half_overshoot)


@compiled
def evaluate(program: Program, age: float, y: Array, slopes: Array, stage: int) -> None:
    """Put f(age, y) in a row of the slopes."""
    program.registers[0] = age
    for i in range(len(y) - 1):
        program.registers[1 + i] = y[i]
    run(program, MOTION)
    for i in range(len(y)):
        slopes[stage, i] = program.registers[output(program, MOTION, i)]


@compiled
def attempt(program: Program, step: Step, age: float, width: float, floor: float) -> float:
    """Fill in the stages k_s = f(t + c_s h, y + h Σ_r a_sr k_r) after the first, and the end.

    Give the largest error, which is absolute for Λ and relative for a position, down to the floor.
    It is infinite if a value is undefined, or the rate negative.
    """
    begin, end, slopes = step.begin, step.end, step.slopes
    last = len(begin) - 1
    for stage in range(1, STAGES):
        for i in range(len(begin)):
            change = 0.0
            for earlier in range(stage):
                change += _A[stage, earlier] * slopes[earlier, i]
            end[i] = begin[i] + width * change
        evaluate(program, age + _C[stage] * width, end, slopes, stage)
        if not slopes[stage, last] >= 0:
            return np.inf
    largest = 0.0
    for i in range(len(begin)):
        error = 0.0
        for stage in range(STAGES):
            error += _E[stage] * slopes[stage, i]
        size = 1.0 if i == last else max(abs(begin[i]), abs(end[i])) + floor
        error = abs(width * error) / size
        if not error < np.inf:
            return np.inf
        largest = max(largest, error)
    return largest


@compiled
def dense_output(step: Step, width: float, i: int) -> tuple[float, float, float, float]:
    """Give the coefficients of y_i(t + θh) - y_i(t) in θ, θ², θ³ and θ⁴."""
    change = step.end[i] - step.begin[i]
    first, last = width * step.slopes[0, i], width * step.slopes[STAGES - 1, i]
    bulge = 0.0  # the multiple of θ²(1 - θ)² that is added to Hermite's cubic
    for stage in range(STAGES):
        bulge += width * _D[stage] * step.slopes[stage, i]
    return first, 3 * change - 2 * first - last + bulge, first + last - 2 * (change + bulge), bulge


@compiled
def value_at(step: Step, width: float, i: int, share: float) -> float:
    """Give y_i at this share θ of the step."""
    a, b, c, d = dense_output(step, width, i)
    return step.begin[i] + share * (a + share * (b + share * (c + share * d)))
