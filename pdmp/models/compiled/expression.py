"""The arithmetic of a model as a graph of a few operations, to which NumPy's are reduced."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np


class Op(IntEnum):
    INPUT = 0  # whose one operand is its register
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    MODULO = auto()
    SQUARE = auto()
    ABS = auto()
    SIN = auto()
    LESS = auto()
    EQUAL = auto()
    WHERE = auto()
    # Each of these never falls when an operand rises.
    MIN = auto()
    MAX = auto()
    SQRT = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    ARCTAN = auto()
    SINH = auto()
    TANH = auto()
    FLOOR = auto()


@dataclass(frozen=True, eq=False)
class Expression:
    op: Op
    operands: tuple["Term", ...]
    is_truth: bool = False  # whether NumPy would hold it as a bool

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value with if, and, or or; np.where would do")

    def __add__(self, other: "Term") -> "Expression":
        if self.is_truth and isinstance(other, Expression) and other.is_truth:
            return _either(self, other)
        return Expression(Op.ADD, (self, other))

    def __mul__(self, other: "Term") -> "Expression":
        is_truth = self.is_truth and isinstance(other, Expression) and other.is_truth
        return Expression(Op.MULTIPLY, (self, other), is_truth)

    __radd__ = __add__
    __rmul__ = __mul__


Term = Expression | float
_Rule = Callable[..., Term]
_LARGEST_WHOLE_POWER = 8  # that is multiplied out, which is quicker than pow and as exact


def _plain(op: Op) -> _Rule:
    return lambda *operands: Expression(op, operands)


def _truth(op: Op) -> _Rule:
    return lambda *operands: Expression(op, operands, is_truth=True)


_subtract, _divide, _abs, _sin = map(_plain, (Op.SUBTRACT, Op.DIVIDE, Op.ABS, Op.SIN))
_exp, _log, _floor, _square = map(_plain, (Op.EXP, Op.LOG, Op.FLOOR, Op.SQUARE))
_less, _equal = _truth(Op.LESS), _truth(Op.EQUAL)
where = _plain(Op.WHERE)


def _not(a: Term) -> Term:
    return _equal(a, 0.0)


def _as_truth(a: Term) -> Term:
    return a if isinstance(a, Expression) and a.is_truth else _not(_not(a))


def _either(a: Term, b: Term) -> Expression:
    return Expression(Op.MAX, (_as_truth(a), _as_truth(b)), is_truth=True)


def _both(a: Term, b: Term) -> Term:
    return Expression(Op.MIN, (_as_truth(a), _as_truth(b)), is_truth=True)


def _on_truths(rule: _Rule) -> _Rule:
    """Restrict &, | or ~ to truth values, since on whole numbers they work bit by bit."""

    def restricted(*operands: Term) -> Term:
        if not all(a.is_truth if isinstance(a, Expression) else a in (0, 1) for a in operands):
            raise TypeError("it uses &, | or ~ on numbers")
        return rule(*operands)

    return restricted


def _cos(a: Term) -> Term:
    return _sin(a + np.pi / 2)


def _power(a: Term, b: Term) -> Term:
    if isinstance(b, Expression) or b not in range(1, _LARGEST_WHOLE_POWER + 1):
        return Expression(Op.POWER, (a, b))
    if b == 1:
        return a * 1.0
    even = _square(a if b < 4 else _power(a, b // 2))
    return even * a if b % 2 else even


RULES: dict[np.ufunc, _Rule] = {
    np.add: lambda a, b: a + b,
    np.subtract: _subtract,
    np.multiply: lambda a, b: _square(a) if a is b else a * b,
    np.divide: _divide,
    np.floor_divide: lambda a, b: _floor(_divide(a, b)),
    np.remainder: _plain(Op.MODULO),
    np.power: _power,
    np.float_power: _power,
    np.negative: lambda a: a * -1.0,
    np.positive: lambda a: a,
    np.reciprocal: lambda a: _divide(1.0, a),
    np.square: _square,
    np.absolute: _abs,
    np.fabs: _abs,
    np.sqrt: _plain(Op.SQRT),
    np.hypot: lambda a, b: Expression(Op.SQRT, (_square(a) + _square(b),)),
    np.exp: _exp,
    np.exp2: lambda a: _exp(a * np.log(2)),
    np.expm1: _plain(Op.EXPM1),
    np.log: _log,
    np.log1p: _plain(Op.LOG1P),
    np.log2: lambda a: _divide(_log(a), np.log(2)),
    np.log10: lambda a: _divide(_log(a), np.log(10)),
    np.sin: _sin,
    np.cos: _cos,
    np.tan: lambda a: _divide(_sin(a), _cos(a)),
    np.arctan: _plain(Op.ARCTAN),
    np.sinh: _plain(Op.SINH),
    np.cosh: lambda a: (_exp(_abs(a)) + _divide(1.0, _exp(_abs(a)))) * 0.5,
    np.tanh: _plain(Op.TANH),
    np.floor: _floor,
    np.ceil: lambda a: _floor(a * -1.0) * -1.0,
    # A half goes to the even neighbour.
    np.rint: lambda a: _subtract(_floor(a + 0.5), _equal(Expression(Op.MODULO, (a, 2.0)), 0.5)),
    np.sign: lambda a: _subtract(_less(0.0, a), _less(a, 0.0)),
    np.heaviside: lambda a, b: where(_equal(a, 0.0), b, _less(0.0, a)),
    np.minimum: _plain(Op.MIN),
    np.maximum: _plain(Op.MAX),
    np.less: _less,
    np.greater: lambda a, b: _less(b, a),
    np.less_equal: lambda a, b: _either(_less(a, b), _equal(a, b)),
    np.greater_equal: lambda a, b: _either(_less(b, a), _equal(a, b)),
    np.equal: _equal,
    np.not_equal: lambda a, b: _not(_equal(a, b)),
    np.logical_not: _not,
    np.invert: _on_truths(_not),
    np.logical_and: _both,
    np.bitwise_and: _on_truths(_both),
    np.logical_or: _either,
    np.bitwise_or: _on_truths(_either),
}
