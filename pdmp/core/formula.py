"""Arithmetic formulas such as ``20*x``, evaluated on arrays and never passed to eval."""

import ast
import keyword
import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, suggest
from pdmp.core.limits import MAX_FORMULA_LENGTH

Operation = Callable[..., Any]

CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
_ONE_ARGUMENT = "abs sqrt exp expm1 log log1p log2 log10 sin cos tan arctan sinh cosh tanh"
# Each with its fewest and most arguments.
FUNCTIONS: dict[str, tuple[Operation, int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in f"{_ONE_ARGUMENT} floor ceil sign".split()},
    "min": (lambda *values: reduce(np.minimum, values), 2, MAX_FORMULA_LENGTH),
    "max": (lambda *values: reduce(np.maximum, values), 2, MAX_FORMULA_LENGTH),
    "where": (np.where, 3, 3),
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: np.logical_not(value) * 1.0,
    ast.And: lambda *values: reduce(np.logical_and, values) * 1.0,
    ast.Or: lambda *values: reduce(np.logical_or, values) * 1.0,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_SPELLINGS = str.maketrans(
    {"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "–": "-", "\n": " ", "\u00a0": " "}
)

# Python's reserved words that mean nothing in a formula, and so may be names, as class or yield.
_RESERVED = sorted({*keyword.kwlist} - {"and", "or", "not", "if", "else", "True", "False"})
_QUOTED_OR_RESERVED = re.compile(rf"`([^`]+)`|\b({'|'.join(_RESERVED)})\b")
BACKTICKS = "Put backticks round a name with spaces or signs, or a digit first: `dose (mg)`."


class Symbolic:
    """A stand-in for an array, which records the operations on it. A formula passes it on."""


class Formula:
    """A parsed formula in the given variables. Call it with their values by name."""

    def __init__(
        self, text: str | float, variables: Iterable[str], constants: Mapping[str, float] = {}
    ) -> None:
        self.text = str(text)
        self._variables = list(variables)
        self._constants = {**CONSTANTS, **constants}
        tree = _parse(self.text)
        # A flat postfix program, so that a long sum cannot exhaust the call stack.
        self._program: list[tuple[Any, int]] = []
        pending = [tree.body]
        while pending:
            step, operands = self._translate(pending.pop())
            self._program.append((step, len(operands)))
            pending.extend(operands)
        self._program.reverse()
        self.names = {step for step, _ in self._program if isinstance(step, str)}

    def __call__(self, /, **values: Any) -> Array:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step, count in self._program:
                if count:
                    stack[-count:] = [step(*stack[-count:])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        if isinstance(stack[0], Symbolic):
            return stack[0]  # type: ignore[return-value]
        result, shapes = np.asarray(stack[0], dtype=float), {np.shape(v) for v in values.values()}
        if shapes == {result.shape} and len(self._program) > 1:  # usual, and thrice as quick
            return result
        return np.broadcast_to(result, np.broadcast_shapes(*shapes))

    def _translate(self, node: ast.expr) -> tuple[Any, list[ast.expr]]:
        """A number, a variable's name or an operation, and the operands that it takes."""
        match node:
            case ast.Constant(value=int() | float() as value) if is_number(value):
                return float(str(value)), []
            case ast.Name(id=name):
                return self._named(name), []
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], [operand]
            case ast.BoolOp(op=connective, values=operands):
                return _OPERATORS[type(connective)], operands
            case ast.Compare(left=left, ops=signs, comparators=others) if all(
                type(sign) in _OPERATORS for sign in signs
            ):
                return _chain([_OPERATORS[type(sign)] for sign in signs]), [left, *others]
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return np.where, [test, body, otherwise]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                return self._function(name, len(operands)), operands
            case ast.Tuple():
                raise self._error("it has a stray comma. Write decimals with a point.")
            case ast.Attribute():
                raise self._error(
                    "only numbers and plain names are allowed. Quote a name as `a.b`."
                )
        raise self._error("only numbers, names, operators and listed functions are allowed.")

    def _named(self, name: str) -> str | float:
        """Give a variable's name, or a constant's value."""
        if name in self._variables:
            return name
        if name in self._constants:
            return float(self._constants[name])
        known = [*self._variables, *self._constants]
        raise self._error(f"{name!r} is unknown. {suggest(name, known)}")

    def _function(self, name: str, arguments: int) -> Any:
        if name not in FUNCTIONS:
            raise self._error(f"{name!r} is no function. {suggest(name, FUNCTIONS)} {BACKTICKS}")
        function, fewest, most = FUNCTIONS[name]
        if not fewest <= arguments <= most:
            raise self._error(f"{name} cannot take {arguments} arguments.")
        return function

    def _error(self, reason: str) -> InputError:
        return InputError(f"Cannot read the formula {self.text[:80]!r}: {reason}")


def names_in(text: str | float) -> set[str]:
    """Its variables and constants."""
    return _names_under(_parse(str(text)))


def factors_in(text: str | float) -> list[set[str]]:
    """Part it at its outermost products and quotients, and give the names in each part."""
    pending, factors = [_parse(str(text)).body], []
    while pending:
        match pending.pop():
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right):
                pending += [left, right]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                pending.append(operand)
            case node:
                factors.append(_names_under(node))
    return factors


def summands_in(text: str) -> list[set[str]]:
    """Part it at its outermost plus signs, and give the names in each part."""
    node, summands = _parse(text).body, []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        summands.append(_names_under(node.right))
        node = node.left
    return [_names_under(node), *reversed(summands)]


def _names_under(root: ast.AST) -> set[str]:
    nodes = list(ast.walk(root))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called}


def _parse(text: str) -> ast.Expression:
    """A name that is no plain word stands in backticks."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"A formula has {len(text):,} characters; the limit is "
            f"{MAX_FORMULA_LENGTH:,}. Define the model in a Python file instead."
        )
    quoted: dict[str, str] = {}

    def placeholder(found: re.Match[str]) -> str:
        word = f"__quoted{len(quoted)}"
        quoted[word] = found[1] or found[2]
        return word

    plain = _QUOTED_OR_RESERVED.sub(placeholder, text)
    try:
        tree = ast.parse(plain.translate(_SPELLINGS).strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the formula {text[:80]!r}: it is not arithmetic. Write products with *, "
            f"as in 20*x. {BACKTICKS}"
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree


def _chain(comparisons: list[Operation]) -> Operation:
    def compare(*values: Any) -> Any:
        links = (test(a, b) for test, a, b in zip(comparisons, values, values[1:], strict=False))
        return reduce(np.logical_and, links) * 1.0

    return compare
