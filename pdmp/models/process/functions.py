"""The functions that a user gives for a model, checked and called safely."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.userfile import user_code


def check_functions(functions: Mapping[str, Any], landing: str) -> None:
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


def call(
    functions: Mapping[str, Any],
    name: str,
    shape: tuple[int, ...],
    *arguments: Any,
    dtype: Any = float,
    **named: Any,
) -> Array:
    try:
        result = np.asarray(functions[name](*arguments, **named), dtype=dtype)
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
