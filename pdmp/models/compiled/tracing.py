"""Stand-ins for a model's arrays and its generator, which record what its functions do to them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdmp.core.arrays import Array
from pdmp.core.formula import Symbolic
from pdmp.models.compiled.expression import RULES, Expression, Op, Term, where

# These only arrange their elements, or add and multiply them.
_ARRANGING = {
    getattr(np, name)
    for name in [
        "stack",
        "column_stack",
        "hstack",
        "vstack",
        "concatenate",
        "transpose",
        "reshape",
        "ravel",
        "squeeze",
        "copy",
        "expand_dims",
        "broadcast_to",
        "atleast_1d",
        "atleast_2d",
        "shape",
        "ndim",
        "size",
        "sum",
        "prod",
        "dot",
        "zeros_like",
        "ones_like",
        "empty_like",
        "full_like",
    ]
}


class Traced(Symbolic, NDArrayOperatorsMixin):
    """An array of expressions. A function is traced on one position, so its first axis is 1."""

    def __init__(self, terms: Any) -> None:
        self.terms = np.asarray(terms, dtype=object)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        if dtype not in (None, object):
            raise TypeError("it copies a value into an array of numbers")
        return self.terms

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **named: Any) -> Any:
        (out,) = named.pop("out", (None,))
        if ufunc is np.matmul:
            result = Traced(np.dot(*map(terms_of, inputs)))
        elif method == "__call__" and ufunc in RULES and not named:
            result = _elementwise(RULES[ufunc], *inputs)
        else:
            raise TypeError(f"it calls {ufunc.__name__}")
        if out is None:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        if function in _BY_ELEMENT:
            return _BY_ELEMENT[function](*given, **named)
        if function not in _ARRANGING:
            raise TypeError(f"it calls {function.__name__}")
        if function is np.sum:  # which counts truth values, where + would join them by or
            given = (given[0] * 1.0, *given[1:])
        if named.get("dtype") is float:
            del named["dtype"]
        result = function(*map(_unwrapped, given), **named)
        return Traced(result) if isinstance(result, np.ndarray | Expression) else result

    def __bool__(self) -> bool:
        return bool(self.terms.item())

    def __len__(self) -> int:
        return len(self.terms)

    def __getitem__(self, index: Any) -> "Traced":
        if _has_traced(index):
            raise TypeError("it indexes by a value; np.where would do")
        return Traced(self.terms[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        if _has_traced(index):
            raise TypeError("it indexes by a value; np.where would do")
        self.terms[index] = terms_of(value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms.shape

    @property
    def ndim(self) -> int:
        return self.terms.ndim

    @property
    def size(self) -> int:
        return self.terms.size

    @property
    def T(self) -> "Traced":
        return Traced(self.terms.T)

    def copy(self) -> "Traced":
        return Traced(self.terms.copy())

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.terms.reshape(*shape))

    def sum(self, axis: int | None = None) -> "Traced":
        return Traced((self * 1.0).terms.sum(axis))

    def clip(self, min: Any = None, max: Any = None) -> "Traced":
        return _clip(self, min, max)

    def astype(self, dtype: Any) -> "Traced":
        if np.dtype(dtype).kind == "i":
            return np.sign(self) * np.floor(abs(self))
        return self != 0 if np.dtype(dtype).kind == "b" else self * 1.0


def terms_of(value: Any) -> Array:
    """Give any result of a traced function as an array of expressions and floats."""
    terms = np.array(_unwrapped(value), dtype=object)
    for index, term in np.ndenumerate(terms):
        term = term.terms.item() if isinstance(term, Traced) else term
        terms[index] = term if isinstance(term, Expression) else float(term)
    return terms


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    return value.terms if isinstance(value, Traced) else value


def _has_traced(index: Any) -> bool:
    return any(isinstance(each, Traced) for each in (index if type(index) is tuple else [index]))


def _elementwise(rule: Callable[..., Term], *inputs: Any) -> Traced:
    return Traced(np.frompyfunc(rule, len(inputs), 1)(*map(terms_of, inputs)))


def _select(conditions: Any, choices: Any, default: Any = 0) -> Traced:
    pairs = reversed(list(zip(conditions, choices, strict=True)))
    return reduce(lambda rest, pair: _elementwise(where, *pair, rest), pairs, default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


_BY_ELEMENT: dict[Any, Callable[..., Any]] = {
    np.where: lambda condition, a, b: _elementwise(where, condition, a, b),
    np.select: _select,
    np.clip: _clip,
    np.round: lambda a: np.rint(a),
}


class Law(IntEnum):
    UNIFORM = auto()
    NORMAL = auto()
    LOGNORMAL = auto()
    EXPONENTIAL = auto()
    GAMMA = auto()
    BETA = auto()
    POISSON = auto()
    BINOMIAL = auto()
    INTEGERS = auto()


@dataclass(frozen=True)
class Draw:
    law: Law
    arguments: tuple[Term, Term]
    call: int  # the number of the generator's call that makes it


@dataclass
class TracedGenerator:
    """It has the commoner methods of NumPy's. Its k-th draw is the input `first_register` + k."""

    first_register: int
    draws: list[Draw] = field(default_factory=list)
    shares_draws: bool = False  # whether one call draws the same for however many positions

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"it draws with {name}")

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.UNIFORM, low, high, size)

    def random(self, size: Any = None) -> Traced:
        return self.uniform(size=size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.NORMAL, loc, scale, size)

    def standard_normal(self, size: Any = None) -> Traced:
        return self.normal(size=size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.LOGNORMAL, mean, sigma, size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.EXPONENTIAL, scale, 0.0, size)

    def standard_exponential(self, size: Any = None) -> Traced:
        return self.exponential(size=size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.GAMMA, shape, scale, size)

    def beta(self, a: Any, b: Any, size: Any = None) -> Traced:
        return self._draw(Law.BETA, a, b, size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Traced:
        return self._draw(Law.POISSON, lam, 0.0, size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Traced:
        return self._draw(Law.BINOMIAL, n, p, size)

    def integers(self, low: Any, high: Any = None, size: Any = None) -> Traced:
        low, high = (0, low) if high is None else (low, high)
        return self._draw(Law.INTEGERS, low, high, size)

    def choice(self, a: Any, size: Any = None, *, p: Any = None) -> Traced:
        values = np.arange(a) if np.ndim(a) == 0 else np.asarray(a, dtype=float)
        if p is None:
            drawn, limits = self.integers(len(values), size=size), np.arange(len(values)) + 1.0
        else:
            drawn, limits = self.random(size), np.cumsum(p) / np.sum(p)
        return _select([drawn < limit for limit in limits], values, values[-1])

    def _draw(self, law: Law, first: Any, second: Any, size: Any) -> Traced:
        arguments = np.broadcast_arrays(terms_of(first), terms_of(second))
        drawn = np.empty(arguments[0].shape if size is None else size, dtype=object)
        self.shares_draws |= drawn.shape[:1] != (1,)
        call = len(self.draws)
        for index, a, b in zip(
            np.ndindex(drawn.shape),
            *(np.broadcast_to(each, drawn.shape).flat for each in arguments),
            strict=True,
        ):
            drawn[index] = Expression(Op.INPUT, (self.first_register + len(self.draws),))
            self.draws.append(Draw(law, (a, b), call))
        return Traced(drawn)
