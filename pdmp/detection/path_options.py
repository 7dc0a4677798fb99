"""How to find the jumps of sampled paths. Each field is a keyword, a config key and a flag."""

from collections.abc import Sequence
from dataclasses import Field, dataclass, fields
from functools import partial
from typing import Any

from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.options import NAMES, option
from pdmp.reading.options import Options

KINDS = ("resets", "levels", "slopes")
DIRECTIONS = {"down": -1, "up": 1, "both": 0}
FLOWS = {"linear": "slope", "exponential": "growth", "relaxing": "growth"}  # and their parameters
_SHARED = (
    "time_unit",
    "stamps",
    "encoding",
    "delimiter",
    "decimal",
    "date_order",
    "header",
    "sheet",
)
_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_column = partial(option, metavar="COLUMN", schema={"type": ["string", "integer"]}, group="columns")
_search = partial(option, group="the jumps")


@dataclass(frozen=True)
class PathOptions:
    time: str | int | None = _column("The column of the samples' times; by default 'time' or 't'.")
    value: str | int | Sequence[str] | None = _column(
        "That of the position, or several that are each a path; by default the only one left.",
        schema=NAMES | {"type": ["string", "integer", "array"]},
    )
    trajectory: str | Sequence[str] | None = _column(
        "One or several that tell the paths apart.", schema=NAMES
    )
    covariates: str | Sequence[str] | None = _column(
        "Columns to keep, as at a sojourn's first sample.", schema=NAMES
    )
    flag: str | int | None = _column(
        "One that is 1 at the first sample after a jump. Then none is sought."
    )
    kind: str | None = _search(
        "What a jump is: a quick change of position, a switch of level, or one of slope. By "
        "default it is chosen from the data.",
        None,
        {"enum": list(KINDS)},
    )
    modes: int | str | None = _search(
        "How many levels or slopes there are, or the column that holds them. By default chosen.",
        "N|COLUMN",
        {"type": ["integer", "string"]},
    )
    direction: str | None = _search(
        "Of the jumps. By default it is found.", None, {"enum": list(DIRECTIONS)}
    )
    threshold: float | None = _search(
        "The least change that is a jump. By default from the data.", "SIZE", _POSITIVE
    )
    within: float | None = _search(
        "The longest time that this change may take. By default from the data.", "TIME", _POSITIVE
    )
    crossing: float | None = _search(
        "A value whose every passage, in the direction, is a jump.", "VALUE", {"type": "number"}
    )
    flow: str | None = _search(
        "Between the jumps. By default the one that fits best.", None, {"enum": list(FLOWS)}
    )
    gap: float | None = _search(
        "The longest time between samples in which no jump can hide.", "TIME", _POSITIVE
    )

    def __post_init__(self) -> None:
        require_choice("direction", self.direction or "up", DIRECTIONS)
        require_choice("kind", self.kind or "resets", KINDS)
        require_choice("flow", self.flow or "linear", FLOWS)
        for name in ("threshold", "within", "gap"):
            if (given := getattr(self, name)) is not None and not (is_number(given) and given > 0):
                raise InputError(f"The {name} is a positive number, not {given!r}.")
        if self.flag is not None and (self.threshold, self.direction) != (None, None):
            raise InputError("A flag says where the jumps are, so give no threshold or direction.")


def path_fields() -> list[Field[Any]]:
    """With the options of any file."""
    return [*fields(PathOptions), *(each for each in fields(Options) if each.name in _SHARED)]
