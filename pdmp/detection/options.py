"""How to find the jumps of sampled paths. Each field is a keyword, a config key and a flag."""

import math
import sys
from collections.abc import Sequence
from dataclasses import Field, dataclass, fields
from functools import partial
from typing import Any

from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.options import NAMES, ONE_WORD, option
from pdmp.reading.options import Options

KINDS = ("resets", "levels", "slopes")
DIRECTIONS = {"down": -1, "up": 1, "both": 0}
FLOWS = {"linear": "slope", "exponential": "growth", "relaxing": "growth"}  # and their parameters
_SHARED = (
    "time_unit",
    "stamps",
    "missing",
    "encoding",
    "delimiter",
    "decimal",
    "date_order",
    "header",
    "sheet",
)
_OF_RESETS = ("direction", "threshold", "within", "crossing")
_SEARCH = ("kind", "modes", *_OF_RESETS)
_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_COLUMNS = {"type": ["string", "integer", "array"], "items": {"type": ["string", "integer"]}}
_column = partial(option, metavar="COLUMN", schema={"type": ["string", "integer"]}, group="columns")
_search = partial(option, group="the jumps")


@dataclass(frozen=True)
class PathOptions:
    time: str | int | Sequence[str] | None = _column(
        "The column of the samples' times, by default 'time' or 't'; or those of a date and a time "
        "of day, as in 'date,time'.",
        schema=_COLUMNS | {"title": ONE_WORD},
    )
    step: float | None = _column(
        "The time between two samples, if no column has the times. By default they are counted.",
        metavar="TIME",
        schema=_POSITIVE,
    )
    value: str | int | Sequence[str] | None = _column(
        "The column of the position, a formula in the columns such as 'a/(a + b)', or several "
        "that are each a path. By default the only column left.",
        schema=_COLUMNS,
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
        "How many levels or slopes there are, or the column that holds them: with no header, as in "
        "column3. By default their number is chosen.",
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
        choices: dict[str, Any] = {"direction": DIRECTIONS, "kind": KINDS, "flow": FLOWS}
        for name, allowed in choices.items():
            object.__setattr__(self, name, getattr(self, name) or None)  # "" leaves it open
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), allowed)
        for name in ("step", "threshold", "within", "gap"):
            given, largest = getattr(self, name), math.inf if name == "gap" else sys.float_info.max
            if given is not None and not (is_number(given) and 0 < given <= largest):
                raise InputError(f"The option {name} is a positive number, not {given!r}.")
        if self.step == math.inf:
            raise InputError("The option step is a finite number, not inf.")
        crossing = self.crossing
        if crossing is not None and not (is_number(crossing) and math.isfinite(crossing)):
            raise InputError(f"The option crossing is a finite number, not {crossing!r}.")
        object.__setattr__(self, "modes", _count_or_column(self.modes))
        self._require_compatible()

    def _require_compatible(self) -> None:
        """Refuse options that say different things of what a jump is."""
        if self.flag is not None:
            self._refuse(_SEARCH, "A flag says where the jumps are")
        if self.crossing is not None:
            self._refuse(("threshold", "within"), "With crossing, each passage is a jump")
        if self.kind == "resets":
            self._refuse(("modes",), "Resets have no levels or slopes to count")
        elif self.kind is not None:
            self._refuse(_OF_RESETS, f"The jumps of {self.kind} are no resets")
        elif self.modes is not None:
            self._refuse(_OF_RESETS, "With modes, the jumps are no resets")
        if self.kind == "levels":
            self._refuse(("flow",), "A path stands still at each of its levels")

    @property
    def possible_kinds(self) -> tuple[str, ...]:
        """The kinds of recording that these options leave open."""
        if self.kind is not None:
            return (self.kind,)
        with_modes = ("slopes",) if self.flow else ("levels", "slopes")
        if self.modes is not None:
            return with_modes
        if (self.within, self.crossing) != (None, None) or self.direction in ("up", "down"):
            return ("resets",)
        if (self.threshold, self.direction) != (None, None):  # which describe switches of level too
            return ("resets",) if self.flow else ("levels", "resets")
        return (*with_modes, "resets")

    def _refuse(self, names: Sequence[str], reason: str) -> None:
        if given := [name for name in names if getattr(self, name) is not None]:
            raise InputError(f"{reason}, so give no {' or '.join(given)}.")


def _count_or_column(modes: Any) -> int | str | None:
    """Check the option modes. The command gives its numbers as floats."""
    if modes is None or (isinstance(modes, str) and modes):
        return modes
    if not (is_number(modes) and modes >= 2 and float(modes).is_integer()):
        raise InputError(
            f"The option modes is a whole number from 2, or a column's name, not {modes!r}. In a "
            "file with no header, write column3 for the third column."
        )
    return int(modes)


def path_fields() -> list[Field[Any]]:
    """With the options of any file."""
    return [*fields(PathOptions), *(each for each in fields(Options) if each.name in _SHARED)]
