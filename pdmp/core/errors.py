"""The one exception for bad input, and the checks that many arguments share."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A file, table, model or option cannot be used. The message names the cause and the mend.

    Examples:
        >>> try:
        ...     pdmp.models.tcp(states=0)
        ... except pdmp.InputError as error:
        ...     print(error)
        The number of states must be a whole number from 1 to 10,000, not 0.
    """


class DataWarning(UserWarning):
    """The numbers may be wrong, and an option or another method settles it.

    Examples:
        >>> import warnings
        >>> table = pd.DataFrame({"duration": [1, 2, 3, 4], "status": [1, 0, 1, 1]})
        >>> with warnings.catch_warnings(record=True, action="always") as raised:
        ...     doubtful = pdmp.read_jumps(table)
        ...     settled = pdmp.read_jumps(table, event="status")
        >>> [each.category.__name__ for each in raised]
        ['DataWarning']
    """


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, then all of them."""
    choices = list(choices)
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(choices) or '(none)'}."


def require_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(value, choices)}")


def require_count(name: str, value: Any, most: int, least: int = 1) -> int:
    if not is_number(value) or not least <= value <= most or value != int(value):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def require_probability(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
