"""The functions that a user gives for a model, checked and called safely."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.userfile import user_code


class ModelFunctions:
    """Each takes m positions, of shape (m,) or (m, d). A fault in one is an InputError."""

    def __init__(self, functions: Mapping[str, Callable[..., Any]], landing: str) -> None:
        """`landing` is "kernel" or "reset". Only with a reset may a function see the past."""
        _check(functions, landing)
        self.given = functions
        self.is_ode = "vector_field" in functions
        self.has_boundary = "boundary" in functions
        has_past = landing == "reset"
        self.rate_asks = _past_asked(functions["rate"], 1) if has_past else []
        self.reset_asks = _past_asked(functions["reset"], 2) if has_past else []

    def flow(self, ages: Array, starts: Array) -> Array:
        return self._call("flow", starts.shape, ages, starts, dtype=starts.dtype)

    def vector_field(self, x: Array) -> Array:
        return self._call("vector_field", x.shape, x)

    def rate(self, x: Array, ages: Array | None = None, starts: Array | None = None) -> Array:
        """The ages and the starts are needed if `rate_asks` for them."""
        past = {name: starts if name == "x0" else ages for name in self.rate_asks}
        return self._call("rate", x.shape[:1], x, **past)

    def kernel(self, x: Array, states: int) -> Array:
        return self._call("kernel", (len(x), states), x)

    def reset(self, x: Array, random: np.random.Generator, ages: Array, starts: Array) -> Array:
        past = {name: starts if name == "x0" else ages for name in self.reset_asks}
        # A copy, which the function is free to change in place.
        return self._call("reset", x.shape, x.copy(), random, **past)

    def boundary(self, x: Array) -> Array:
        return self._call("boundary", x.shape[:1], x)

    def exit_time(self, starts: Array) -> Array:
        """Give the times to the boundary, which are infinite unless the user gave a function."""
        if "exit_time" not in self.given:
            return np.full(len(starts), np.inf)
        return self._call("exit_time", starts.shape[:1], starts).copy()

    def _call(
        self, name: str, shape: tuple[int, ...], *arguments: Any, dtype: Any = float, **named: Any
    ) -> Array:
        try:
            result = np.asarray(self.given[name](*arguments, **named), dtype=dtype)
        except (Exception, SystemExit) as error:
            scalar = re.search("Python scalars|truth value of an array", str(error))
            hint = ", which gets arrays and so needs NumPy's functions," if scalar else ""
            # Only now, as a context costs more than a call.
            with user_code(f"The model's {name}{hint}"):
                raise
        if result.shape == shape:
            return result
        # A constant, or one row for all positions. A single column would be a mistake.
        if result.shape in {(), shape[1:], (1, *shape[1:])}:
            return np.broadcast_to(result, shape)
        raise InputError(
            f"The model's {name} returned an array of shape {result.shape} for {shape[0]} "
            f"positions; it must have shape {shape}."
        )


def _check(functions: Mapping[str, Any], landing: str) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"The model's {name} must be a function, not {function!r}.")
    for name in ("rate", landing):
        if name not in functions:
            raise InputError(f"A model needs a {name}.")
    if ("flow" in functions) == ("vector_field" in functions):
        raise InputError("A model needs either a flow or a vector_field, and not both.")
    if "exit_time" in functions and "boundary" in functions:
        raise InputError("A model takes either an exit_time or a boundary, not both.")


def _past_asked(function: Callable[..., Any], positional: int) -> list[str]:
    """Find which of the age and the last landing point it names after its first arguments."""
    try:
        names = list(inspect.signature(function).parameters)[positional:]
    except (TypeError, ValueError):
        return []
    return [name for name in names if name in ("t", "age", "x0")]
