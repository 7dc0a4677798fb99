"""The functions that a user gives for a model, checked and called safely."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.userfile import user_code

FORCED = "boundary"  # the cause of a forced jump, in a model with named jumps
_PAST = ("t", "age", "x0")
Functions = Mapping[str, Callable[..., Any]]


class ModelFunctions:
    """Each takes m positions, of shape (m,) or (m, d). A fault in one is an InputError.

    Named jumps have a rate and a reset each, which are kept as "rate of birth" and so on. The
    model's own reset is then that of forced jumps, and comes last.
    """

    def __init__(
        self, functions: Functions, landing: str, jumps: Mapping[str, Functions] = {}
    ) -> None:
        """`landing` is "kernel" or "reset". Only with a reset may a function see the past."""
        named = {f"{part} of {k}": each[part] for k, each in jumps.items() for part in each}
        self.given = {**functions, **named}
        _check(self.given, landing, bool(jumps))
        self.is_ode = "vector_field" in functions
        self.has_boundary = "boundary" in functions
        self.causes = [*jumps, *[FORCED] * (bool(jumps) and "reset" in functions)]
        self.rates = [f"rate of {name}" for name in jumps] or ["rate"]
        self.resets = [f"reset of {name}" for name in jumps] + ["reset"] * ("reset" in functions)
        self._asks: dict[str, list[str]] = {name: [] for name in self.rates}
        if landing == "reset":
            self._asks = {name: _names_asked(self.given[name], 1) for name in self.rates}
            self._asks |= {name: _reset_asks(self.given[name]) for name in self.resets}
        self.rate_needs_start = any("x0" in self._asks[name] for name in self.rates)

    def arguments(
        self, name: str, x: Any, ages: Any, starts: Any, random: Any = None
    ) -> tuple[list[Any], dict[str, Any]]:
        """Arrange the positional and the named arguments of a rate or a reset, as it asks."""
        offered = {"t": ages, "age": ages, "x0": starts, "random": random}
        named = {each: offered[each] for each in self._asks[name]}
        return [x] if random is None or "random" in named else [x, random], named

    def flow(self, ages: Array, starts: Array) -> Array:
        return self._call("flow", starts.shape, ages, starts, dtype=starts.dtype)

    def vector_field(self, x: Array) -> Array:
        return self._call("vector_field", x.shape, x)

    def rate(self, x: Array, ages: Array | None = None, starts: Array | None = None) -> Array:
        """Give the rate of any jump. The ages and the starts are needed if it asks for them."""
        return total_rate(self.rates_by_cause(x, ages, starts))

    def rates_by_cause(self, x: Array, ages: Array | None, starts: Array | None) -> list[Array]:
        calls = ((name, *self.arguments(name, x, ages, starts)) for name in self.rates)
        return [self._call(name, x.shape[:1], *given, **named) for name, given, named in calls]

    def kernel(self, x: Array, states: int) -> Array:
        return self._call("kernel", (len(x), states), x)

    def reset(
        self, cause: int, x: Array, random: np.random.Generator, ages: Array, starts: Array
    ) -> Array:
        # A copy, which the function is free to change in place.
        given, named = self.arguments(self.resets[cause], x.copy(), ages, starts, random)
        return self._call(self.resets[cause], x.shape, *given, **named)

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


def total_rate(rates: list[Any]) -> Any:
    """Sum the rates of the causes. If one is negative, give that, so that it is not hidden."""
    if len(rates) == 1:
        return rates[0]
    least = reduce(np.minimum, rates)
    return np.where(least < 0, least, reduce(np.add, rates))


def _check(functions: Mapping[str, Any], landing: str, has_named_jumps: bool) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise InputError(
                f"The model's {name} must be a function or a formula, not {function!r}."
            )
    if has_named_jumps:
        if "rate" in functions:
            raise InputError("Named jumps have a rate each, so give the model none of its own.")
        if ("reset" in functions) != ("boundary" in functions or "exit_time" in functions):
            raise InputError(
                "Beside named jumps, the model's own reset is that of the jumps that a boundary "
                "forces. Give both a reset and a boundary or exit_time, or neither."
            )
    for name in () if has_named_jumps else ("rate", landing):
        if name not in functions:
            raise InputError(f"A model needs a {name}.")
    if ("flow" in functions) == ("vector_field" in functions):
        raise InputError("A model needs either a flow or a vector_field, and not both.")
    if "exit_time" in functions and "boundary" in functions:
        raise InputError("A model takes either an exit_time or a boundary, not both.")


def _names_asked(function: Callable[..., Any], positional: int, among: Any = _PAST) -> list[str]:
    """Find which of the age and the last landing point it names after its first arguments."""
    try:
        names = list(inspect.signature(function).parameters)[positional:]
    except (TypeError, ValueError):
        return []
    return [name for name in names if name in among]


def _reset_asks(reset: Callable[..., Any]) -> list[str]:
    """The generator is a reset's second argument, unless a later one is named random."""
    if _names_asked(reset, 2, ["random"]):
        return _names_asked(reset, 1, [*_PAST, "random"])
    return _names_asked(reset, 2)
