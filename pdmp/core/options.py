"""An option is declared once, as a dataclass field. Its flag, config key and help follow."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import Field, field
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

FORMULA = {"type": ["string", "number"]}
FORMULA_OR_TABLE = {"type": ["string", "number", "object"], "additionalProperties": FORMULA}
# A formula, or a table of them by coordinate, each of which may be a table by mode.
FORMULAS_BY_COORDINATE = FORMULA_OR_TABLE | {"additionalProperties": FORMULA_OR_TABLE}
NAMES = {"type": ["string", "array"], "items": {"type": "string"}}
ONE_WORD = "one word"  # as a schema's title: its flag takes one value, though it may be a list
REPEATED = "repeated"  # likewise: its flag takes one value, and is given again for each further one


def option(
    meaning: str,
    metavar: str | None = None,
    schema: dict[str, Any] | None = None,
    default: Any = None,
    group: str = "",
) -> Any:
    """The schema is JSON Schema, for text by default. A flag's value is tried as its first type."""
    about = {"meaning": meaning, "metavar": metavar, "schema": schema or {"type": "string"}}
    return field(default=default, metadata=about | {"group": group})


def with_keywords(options: Iterable[Field[Any]]) -> Callable[[_Function], _Function]:
    """Spell out a function's `**options` in its signature, and at '{options}' in its docstring."""
    options = list(options)

    def spell_out(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        named += [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
            for each in options
        ]
        text = function.__doc__ or ""
        if f"**{rest.name}:" in text:  # it takes others too
            named.append(rest)
        lines = (f"{each.name}: {each.metadata['meaning']}" for each in options)
        listed = "\n".join(textwrap.fill(line, 88, subsequent_indent="    ") for line in lines)
        function.__doc__ = inspect.cleandoc(text).replace(
            "{options}", listed.replace("\n", "\n    ")
        )
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        return function

    return spell_out
