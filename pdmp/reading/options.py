"""How to read a file of observations. Each field is a keyword, a config key and a flag."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from pdmp.core.options import FORMULA_OR_TABLE, NAMES, ONE_WORD, REPEATED, option

STAMPS = ["nanoseconds", "microseconds", "milliseconds", "seconds", "minutes", "hours", "days"]
STAMPS += ["weeks", "years", "spreadsheet", "yyyymmdd"]
ROUNDINGS = ["nearest", "down", "up", "none"]
_SWITCH = {"type": "boolean"}
_CELL = ["string", "number", "boolean"]
_MOMENT = {"type": ["string", "number"]}
_column = partial(option, metavar="COLUMN", group="columns, where their names differ ('' for none)")
_process = partial(option, group="the process")
_file = partial(option, group="the file, where it leaves a doubt")


@dataclass(frozen=True)
class Options:
    state: str | Sequence[str] | None = _column(
        "The column of the state in which a sojourn begins; or one for each coordinate, as in "
        "'mode,x'.",
        schema=NAMES | {"title": ONE_WORD},
    )
    duration: str | None = _column("That of its length, from the jump that began it.")
    next_state: str | Sequence[str] | None = _column(
        "That of where it jumps to; by default the next row's state.",
        schema=NAMES | {"title": ONE_WORD},
    )
    time: str | None = _column("In an event log, that of the times or time stamps.")
    start: str | None = _column(
        "For rows that are intervals on a clock, that of where each begins."
    )
    stop: str | None = _column("And that of where it ends.")
    trajectory: str | Sequence[str] | None = _column(
        "One column or several that tell the paths apart.", schema=NAMES
    )
    censored: str | None = _column("The column that says if observation ended before the jump.")
    event: str | None = _column("Or the column in which 1 or true says that the jump happened.")
    weight: str | None = _column("The column of frequencies: how many sojourns a row stands for.")
    cause: str | None = _column(
        "The column that names the kind of each jump, for a fit by transition. It is used only "
        "if it is named here."
    )
    covariates: str | Sequence[str] | None = _column("Columns to keep.", schema=NAMES)

    exit_time: Any = _process(
        "A column, a number, a formula such as '1-x', or a table by state, as in 'a=2,b=inf' on "
        "the command line. In Python also a function.",
        "VALUE",
        FORMULA_OR_TABLE,
    )
    entry: str | float | None = _process(
        "Late entry: the sojourn's age when observation began. A column, or a number such as a "
        "dead time.",
        "VALUE",
        {"type": ["string", "number"], "minimum": 0},
    )
    censored_value: Any = _process(
        "The value that means censored: of the censored column, or else of the next state or the "
        "cause. For several, give a list or repeat the flag; '' says that there are no others.",
        "VALUE",
        {"type": [*_CELL, "array"], "items": {"type": _CELL}, "title": REPEATED},
    )
    same_state_censored: bool | None = _process(
        "A row whose two states are equal is censored.", None, _SWITCH
    )
    blank_censored: bool | None = _process(
        "A row with no next state and no cause is censored.", None, _SWITCH
    )
    merge_repeats: bool | None = _process(
        "A row that repeats the state is a look at it, not a jump.", None, _SWITCH
    )
    origin: Any = _process(
        "When observation began, in a log of recurrent events: a time or a column. The first "
        "interval then counts.",
        "TIME",
        _MOMENT,
    )
    end: Any = _process(
        "When an event log's observation ended: a time or a column. Each last sojourn is "
        "censored there. With durations that were rounded down or up, the longest that a sojourn "
        "could be observed.",
        "TIME",
        _MOMENT,
    )
    stamps: str | None = _process(
        "What times that are numbers count: seconds, milliseconds or another unit, as since 1970; "
        "spreadsheet, for its days; or yyyymmdd. They are converted to time_unit.",
        "KIND",
    )
    time_unit: str | None = _process(
        "What time stamps become: seconds (the default), minutes, hours, days and so on. For "
        "plain numbers, only a label.",
        "UNIT",
    )
    rounding: str | None = _process(
        "How the durations were rounded. By default to the nearest step, if they show a grid.",
        None,
        {"enum": ROUNDINGS},
    )
    resolution: float | None = _process(
        "That step, in the unit of the results. By default it is found from the durations.",
        "STEP",
        {"type": "number", "exclusiveMinimum": 0},
    )
    quantize: int | None = _process(
        "Map continuous states onto this many cells.", "N", {"type": "integer", "minimum": 1}
    )
    quantize_method: str = _process(
        "How to choose those cells.", None, {"enum": ["lloyd", "quantiles"]}, "lloyd"
    )
    cuts: Sequence[float] | None = _process(
        "Or cut the states at these points. A state on a cut goes to the cell above.",
        "A,B,...",
        {"type": "array", "items": {"type": "number"}},
    )

    missing: float | str | Sequence[float | str] | None = _file(
        "One code or several, such as -99, that stand for no value; '' if there are none.",
        "CODE",
        {"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}},
    )
    encoding: str | None = _file("Such as cp1250.", "NAME")
    delimiter: str | None = _file("One character, tab or space.", "CHAR")
    decimal: str | None = _file(
        "The decimal mark: a point or a comma.", "MARK", {"enum": [".", ","]}
    )
    date_order: str | None = _file(
        "For dates such as 01/02/2024.", None, {"enum": ["day-first", "month-first"]}
    )
    header: bool | None = _file(
        "Whether it has a header. Without, columns are 1, 2 and so on.", None, _SWITCH
    )
    sheet: str | None = _file("Of a workbook.", "NAME")

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if each.metadata["metavar"] == "COLUMN" and isinstance(value, int):  # by its number
                object.__setattr__(self, each.name, str(value))

    @property
    def censored_values(self) -> list[Any]:
        """The values that mean censored, be they given as one or as several."""
        return [value for value in self._given_censored_values if value != ""]

    @property
    def has_all_censored_values(self) -> bool:
        """Whether the user has said, by '' or an empty list, that no other value means censored."""
        given = self._given_censored_values
        return self.censored_value is not None and (not given or "" in given)

    @property
    def _given_censored_values(self) -> list[Any]:
        given = self.censored_value
        if isinstance(given, Iterable) and not isinstance(given, str):
            return list(given)
        return [] if given is None else [given]


def keeping(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The options of a file's reading, with these covariates too."""
    given = options.get("covariates") or []
    kept = list(dict.fromkeys([*([given] if isinstance(given, str) else given), *sorted(names)]))
    return {**options, "covariates": kept} if kept else dict(options)
