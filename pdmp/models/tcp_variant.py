"""The variant of the TCP window-size process in section 4 of Azaïs and Genadot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import require_count
from pdmp.core.formula import Formula
from pdmp.core.limits import MAX_STATES
from pdmp.models.model import Model


def tcp(rate: str | float | Callable[[Array], Any] = 5, states: int = 10) -> Model:
    """Grows at speed 1 up to 1, and jumps to a point of {0, 1/N, ...} that tends to be near half.

    Args:
        rate: A number, a formula in x such as ``"20*x"``, or a function of an array.
        states: N, the number of post-jump states.

    Returns:
        The `Model`.

    Raises:
        InputError: If the formula cannot be read, or N is no whole number from 1 to 10,000.

    Examples:
        >>> pdmp.models.tcp("20*x", states=4).states
        array([0.  , 0.25, 0.5 , 0.75])

    References:
        Azaïs and Genadot, arXiv:1606.06130, section 4.
    """
    count = require_count("The number of states", states, MAX_STATES)
    grid = np.arange(count) / count

    def kernel(x: Array) -> Array:
        # In place, with a row for each state: this is most of the cost of a simulation.
        weights = grid[:, None] - x / 2
        np.sqrt(np.sqrt(np.abs(weights, out=weights), out=weights), out=weights)
        weights += 1
        return np.reciprocal(weights, out=weights).T

    return Model(
        states=grid,
        flow=lambda t, x: x + t,
        rate=rate if callable(rate) else _function_of_x(Formula(rate, ["x"])),
        kernel=kernel,
        exit_time=lambda x: 1 - x,
    )


def _function_of_x(formula: Formula) -> Callable[[Array], Array]:
    return lambda x: formula(x=x)
