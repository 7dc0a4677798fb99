"""How a reset draws: `x * random.uniform()` would give all trajectories the same number."""

import pickle
import random as python_random
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError


class _Recording(np.random.Generator):
    """Keeps the size of each draw."""

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))
        self.sizes: list[int] = []

    def __getattribute__(self, name: str) -> Any:
        member = super().__getattribute__(name)
        if name.startswith("_") or not callable(member):
            return member

        def recorded(*arguments: Any, **keywords: Any) -> Any:
            self.sizes.append(np.size(drawn := member(*arguments, **keywords)))
            return drawn

        return recorded


def shares_draws(reset: Callable[[Array, np.random.Generator], Array], rows: Array) -> bool:
    """Whether a draw stays the same size for twice the jumps. The reset takes the jumps' rows."""
    once, twice = _Recording(), _Recording()
    if not np.array_equal(reset(rows, once), reset(rows, _Recording()), equal_nan=True):
        raise InputError(
            "The reset gives other landing points for the same seed. Draw from its second "
            "argument, as in random.uniform(size=len(x)), and not from np.random."
        )
    reset(np.tile(rows, 2), twice)
    small, large = once.sizes, twice.sizes
    return len(small) == len(large) and any(a == b > 0 for a, b in zip(small, large, strict=True))


class OtherGenerators:
    """Watches NumPy's and Python's global generators, and those that these functions can name."""

    def __init__(self, functions: Iterable[Callable[..., Any]]) -> None:
        self._named = [
            value
            for function in functions
            for value in _within_reach(function)
            if type(value) in (np.random.Generator, np.random.RandomState, python_random.Random)
        ]
        self._at_first = self._states()

    def have_drawn(self) -> bool:
        return self._states() != self._at_first

    def _states(self) -> tuple[Any, ...]:
        legacy = pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
        return legacy, python_random.getstate(), [pickle.dumps(each) for each in self._named]


def _within_reach(function: Callable[..., Any]) -> Iterator[Any]:
    """Give a function's globals, defaults and closure, and the attributes of a method's object."""
    yield from list(getattr(function, "__globals__", {}).values())
    yield from getattr(function, "__defaults__", None) or ()
    yield from getattr(getattr(function, "__self__", function), "__dict__", {}).values()
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # an empty cell
            yield cell.cell_contents
