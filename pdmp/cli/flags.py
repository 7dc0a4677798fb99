"""A flag for each declared option."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import Field
from typing import Any

from pdmp.core.options import FORMULAS_BY_COORDINATE, ONE_WORD, REPEATED


def add_grouped_flags(parser: argparse.ArgumentParser, options: Sequence[Field[Any]]) -> None:
    titles = dict.fromkeys(option.metadata["group"] for option in options)
    groups = {title: parser.add_argument_group(title) for title in titles}
    for option in options:
        add_flag(groups[option.metadata["group"]], option)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flag(group: Any, option: Field[Any], prefix: str = "") -> None:
    """Its value is None unless it is given."""
    schema, meaning = option.metadata["schema"], option.metadata["meaning"]
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    how: dict[str, Any] = {"metavar": option.metadata["metavar"]}
    if "enum" in schema and not how["metavar"]:
        how["choices"] = schema["enum"]
    elif types == ["boolean"]:
        how = {"action": argparse.BooleanOptionalAction}
    elif types == ["array"]:
        how["type"] = _numbers
    elif schema.get("title") == REPEATED:
        how["action"] = _OneOrSeveral
    elif "array" in types and schema.get("title") != ONE_WORD:
        how |= {"nargs": "+", "action": "extend"}
    elif schema == FORMULAS_BY_COORDINATE:
        how["type"] = _formulas_by_mode
    elif "object" in types:
        how["type"] = _table_or_text
    elif types and types[0] != "string":
        how["type"] = _number_or_word if len(types) > 1 else int if "integer" in types else float
    if option.default:
        meaning += f" (default: {option.default})"
    group.add_argument(
        flag_of(option.name), default=None, help=(prefix + meaning).replace("%", "%%"), **how
    )


class _OneOrSeveral(argparse.Action):
    """Keep a flag's value as it is, and make a list only if the flag is repeated."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier is not None:
            values = [*earlier, values] if isinstance(earlier, list) else [earlier, values]
        setattr(namespace, self.dest, values)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers such as 1.5,3"
        ) from None


def _table_or_text(text: str) -> dict[str, str] | str:
    """'a=1,b=max(2,3)' is a table; 'where(x>=1,2,3)' is not."""
    parts = re.split(r"(?:^|,)\s*([^,=<>!()]+?)\s*=(?!=)", text)
    return (
        dict(zip(parts[1::2], parts[2::2], strict=True))
        if len(parts) > 1 and not parts[0]
        else text
    )


def _formulas_by_mode(text: str) -> dict[str, Any] | str:
    """Read a table in which 'x[on]=x+t,x[off]=x' gives x a formula for each mode."""
    table = _table_or_text(text)
    if isinstance(table, str):
        return table
    formulas: dict[str, Any] = {}
    for key, formula in table.items():
        name, bracket, mode = key.removesuffix("]").partition("[")
        if bracket and isinstance(formulas.setdefault(name, {}), dict):
            formulas[name][mode.strip()] = formula
        elif name in formulas:
            raise argparse.ArgumentTypeError(f"{name} has both one formula, and one by mode")
        else:
            formulas[name] = formula
    return formulas


def add_verbose_flag(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="also print the standing assumptions"
    )
