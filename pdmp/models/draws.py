"""The named random draws of a reset's formula, such as ``share: beta(50, 50)``."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, require_choice
from pdmp.core.formula import Formula
from pdmp.core.terms import split_at

# With their arguments, which are those of NumPy's Generator.
LAWS = {
    "uniform": "low, high",
    "normal": "mean, sd",
    "lognormal": "mean of the log, sd of the log",
    "exponential": "mean",
    "gamma": "shape, scale",
    "beta": "a, b",
    "poisson": "mean",
    "binomial": "trials, chance",
    "bernoulli": "chance",
}


def parse_draw(
    text: Any, variables: list[str], constants: Mapping[str, float]
) -> Callable[..., Array]:
    """Make a function of a generator, a count, and the variables' values by name."""
    call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text), re.DOTALL)
    if not call:
        raise InputError(f"A draw is a law with its arguments, such as beta(50, 50); not {text!r}.")
    require_choice("law", law := call[1], LAWS)
    formulas = [Formula(each, variables, constants) for each in split_at(call[2], ",")]
    if len(formulas) != LAWS[law].count(",") + 1:
        raise InputError(f"Write that law as {law}({LAWS[law]}), not {text!r}.")

    def draw(random: np.random.Generator, count: int, /, **values: Array) -> Array:
        arguments: list[Any] = [formula(**values) for formula in formulas]
        if law in ("binomial", "bernoulli"):
            trials = np.round(arguments[0]).astype(np.int64) if arguments[1:] else 1
            return random.binomial(trials, arguments[-1], count) * 1.0
        return getattr(random, law)(*arguments, count) * 1.0

    return draw
