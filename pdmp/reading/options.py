"""How to read a file of observations. Each field is a keyword, a config key and a flag."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pdmp.core.options import FORMULA_OR_TABLE, NAMES, option

_column = partial(option, metavar="COLUMN", group="columns, where their names differ ('' for none)")
_process = partial(option, group="the process")
_file = partial(option, group="the file, where it leaves a doubt")


@dataclass(frozen=True)
class Options:
    state: str | None = _column("The column of the state in which a sojourn begins.")
    duration: str | None = _column("That of its length, from the jump that began it.")
    next_state: str | None = _column("That of where it jumps to; by default the next row's state.")
    time: str | None = _column("In an event log, that of the times or time stamps.")
    trajectory: str | Sequence[str] | None = _column(
        "One column or several that tell the paths apart.", schema=NAMES
    )
    censored: str | None = _column("The column that says if observation ended before the jump.")
    weight: str | None = _column("The column of frequencies: how many sojourns a row stands for.")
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
        "The value of the censored column that means censored.",
        "VALUE",
        {"type": ["string", "number", "boolean"]},
    )
    same_state_censored: bool = _process(
        "A row whose two states are equal is censored.", None, {"type": "boolean"}, False
    )
    end: Any = _process(
        "When an event log's observation ended. Each last sojourn is censored there.",
        "TIME",
        {"type": ["string", "number"]},
    )
    time_unit: str | None = _process(
        "What time stamps become: seconds (the default), minutes, hours, days and so on. For "
        "plain numbers, only a label.",
        "UNIT",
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

    encoding: str | None = _file("Such as cp1250.", "NAME")
    delimiter: str | None = _file("One character, tab or space.", "CHAR")
    decimal: str | None = _file(
        "The decimal mark: a point or a comma.", "MARK", {"enum": [".", ","]}
    )
    date_order: str | None = _file(
        "For dates such as 01/02/2024.", None, {"enum": ["day-first", "month-first"]}
    )
    sheet: str | None = _file("Of a workbook.", "NAME")
