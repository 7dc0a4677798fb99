"""Running a program's routine: on numbers, and on intervals (Moore, 1966)."""

import math

import numpy as np

from pdmp.core.arrays import Array
from pdmp.models.compiled.cache import compiled
from pdmp.models.compiled.expression import Op
from pdmp.models.compiled.program import Program


@compiled
def run(program: Program, routine: int) -> None:
    """Compute the routine's outputs from the inputs in the registers."""
    code, registers = program.code, program.registers
    for line in range(program.routines[routine, 0], program.routines[routine, 1]):
        a, b, c = registers[code[line, 2]], registers[code[line, 3]], registers[code[line, 4]]
        registers[code[line, 1]] = _apply(code[line, 0], a, b, c)


@compiled
def output(program: Program, routine: int, index: int) -> int:
    """Give the register that holds an output of the routine."""
    return program.outputs[program.routines[routine, 2] + index]


@compiled
def enclose(program: Program, routine: int, low: Array, high: Array) -> None:
    """Bound each result of the routine for all inputs between their `low` and `high` registers.

    The bounds always hold, but are too wide where a variable occurs twice, as in x - x.
    """
    code = program.code
    for line in range(program.routines[routine, 0], program.routines[routine, 1]):
        op, a, b, c = code[line, 0], code[line, 2], code[line, 3], code[line, 4]
        least, most = _bounds(op, low[a], high[a], low[b], high[b], low[c], high[c])
        low[code[line, 1]] = -np.inf if math.isnan(least) else least
        high[code[line, 1]] = np.inf if math.isnan(most) else most


@compiled
def _apply(op: int, a: float, b: float, c: float) -> float:  # noqa: C901
    match op:
        case Op.ADD:
            return a + b
        case Op.SUBTRACT:
            return a - b
        case Op.MULTIPLY:
            return a * b
        case Op.DIVIDE:
            return a / b
        case Op.POWER:
            return a**b
        case Op.MODULO:
            return a % b
        case Op.SQUARE:
            return a * a
        case Op.ABS:
            return abs(a)
        case Op.SIN:
            return math.sin(a)
        case Op.LESS:
            return 1.0 if a < b else 0.0
        case Op.EQUAL:
            return 1.0 if a == b else 0.0
        case Op.WHERE:
            return b if a != 0 else c
        case Op.MIN:
            return np.minimum(a, b)
        case Op.MAX:
            return np.maximum(a, b)
        case Op.SQRT:
            return math.sqrt(a)
        case Op.EXP:
            return math.exp(a)
        case Op.EXPM1:
            return math.expm1(a)
        case Op.LOG:
            return math.log(a)
        case Op.LOG1P:
            return math.log1p(a)
        case Op.ARCTAN:
            return math.atan(a)
        case Op.SINH:
            return math.sinh(a)
        case Op.TANH:
            return math.tanh(a)
    return np.floor(a)


@compiled
def _bounds(  # noqa: C901
    op: int, a0: float, a1: float, b0: float, b1: float, c0: float, c1: float
) -> tuple[float, float]:
    """Bound an operation on operands in [a0, a1], [b0, b1] and [c0, c1]."""
    match op:
        case Op.SUBTRACT:
            return a0 - b1, a1 - b0
        case Op.MULTIPLY:
            return _extremes(a0 * b0, a0 * b1, a1 * b0, a1 * b1)
        case Op.DIVIDE:
            if b0 <= 0 <= b1:
                return -np.inf, np.inf
            return _extremes(a0 / b0, a0 / b1, a1 / b0, a1 / b1)
        case Op.POWER:
            least, most = _extremes(a0**b0, a0**b1, a1**b0, a1**b1)
            if a0 < 0 < a1:
                return (min(least, 0.0), most) if b0 > 0 else (-np.inf, np.inf)
            return least, most
        case Op.MODULO:
            if b0 == b1 and np.floor(a0 / b0) == np.floor(a1 / b0):
                return a0 % b0, a1 % b0
            return min(b0, 0.0), max(b1, 0.0)
        case Op.SQUARE | Op.ABS:
            nearest, farthest = max(a0, -a1, 0.0), max(-a0, a1)
            return _apply(op, nearest, 0.0, 0.0), _apply(op, farthest, 0.0, 0.0)
        case Op.SIN:
            ends = math.sin(a0), math.sin(a1)
            least = -1.0 if _holds_a_turn(a0, a1, -np.pi / 2) else min(ends)
            return least, 1.0 if _holds_a_turn(a0, a1, np.pi / 2) else max(ends)
        case Op.LESS:
            return 1.0 * (a1 < b0), 1.0 * (a0 < b1)
        case Op.EQUAL:
            return 1.0 * (a0 == a1 == b0 == b1), 1.0 * (a0 <= b1 and b0 <= a1)
        case Op.WHERE:
            if a0 == a1 == 0:
                return c0, c1
            return (b0, b1) if a0 > 0 or a1 < 0 else (min(b0, c0), max(b1, c1))
        case Op.SQRT:
            return math.sqrt(max(a0, 0.0)), math.sqrt(a1)
    return _apply(op, a0, b0, c0), _apply(op, a1, b1, c1)  # the rest never fall


@compiled
def _extremes(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if math.isnan(a + b + c + d):
        return -np.inf, np.inf
    return min(a, b, c, d), max(a, b, c, d)


@compiled
def _holds_a_turn(low: float, high: float, angle: float) -> bool:
    """Tell whether [low, high] holds the angle, give or take whole turns."""
    return np.ceil((low - angle) / (2 * np.pi)) <= (high - angle) / (2 * np.pi)
