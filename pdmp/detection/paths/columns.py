"""Which column of a recording plays which role."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.formula import CONSTANTS, Formula, names_in
from pdmp.detection.options import PathOptions
from pdmp.reading.formats.header_row import plain
from pdmp.reading.inspected import INSPECTED
from pdmp.reading.layouts.headers import Finder, listed
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.source import Source

UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]$")  # at the end of a header, as in 't (s)'
_TIME_NAMES = ("t", "time", "timestamp", "datetime", "date")
_OPERATOR = re.compile(r"[-+*/^<>`−×·]|\w\(")


@dataclass(frozen=True)
class Value:
    """The position of a path: one column, or a formula in several."""

    name: str
    columns: dict[str, int]  # by their names in the formula
    formula: Formula | None = None


@dataclass(frozen=True)
class Columns:
    time: list[int]  # none, one, or a date and a time of day
    values: list[Value]  # none if the column of modes is all there is
    trajectory: list[int]
    covariates: dict[str, int]
    flag: int | None
    modes: int | None
    unused: list[int]

    @property
    def measured(self) -> list[int]:
        """The columns that the values come from, but for the time."""
        columns = (column for value in self.values for column in value.columns.values())
        return [column for column in dict.fromkeys(columns) if column not in self.time]


class PathFinder(Finder):
    """Also finds a column without its unit or its comment mark, or as in 'column3'."""

    def find(self, name: str) -> int | None:
        if (found := super().find(name)) is not None:
            return found
        source = self.source
        number = plain(name).removeprefix("column") if name[:1].isalpha() else name
        if source.headerless or source.commented is not None:
            places = [str(k + 1) for k in range(len(source.headers)) if k != source.file_column]
            if number in places:
                return places.index(number)
        wanted = plain(name.lstrip("#%"))
        bare = [
            column
            for column, header in enumerate(source.headers)
            if column != source.file_column
            and wanted in (plain(header), plain(UNIT.sub("", header.lstrip("#%"))))
        ]
        return bare[0] if len(bare) == 1 and wanted and not wanted.isdigit() else None

    def times(self) -> int | None:
        """Find the column that its name, or else its type, shows to hold the times."""
        for find in (Finder(self.source).find, self.find):
            for name in _TIME_NAMES:
                column = find(name)
                if column is not None and column not in self.taken and self._may_be_times(column):
                    return column
        kinds = [self.source.column(k).dtype.kind for k in range(len(self.source.headers))]
        typed = [k for k, kind in enumerate(kinds) if kind in "mM" and k not in self.taken]
        return typed[0] if len(typed) == 1 else None

    def _may_be_times(self, column: int) -> bool:
        """Tell T, the time, from T, the temperature, and a day's date from a sample's."""
        name = UNIT.sub("", self.source.headers[column])
        if plain(name) == "date":
            return bool(self.source.column(column).iloc[:INSPECTED].nunique() > 1)
        if name != "T":
            return True
        numbers = first_numbers(self.source, column)
        falls = np.count_nonzero(np.diff(numbers) < 0)
        is_alone = len(self.source.headers) == 1 + (self.source.file_column is not None)
        return bool(not is_alone and falls < len(numbers) / 4)


def first_numbers(source: Source, column: int) -> Array:
    """Read the rows that are looked at for signs of what a column is."""
    return to_floats(source.column(column).iloc[:INSPECTED], source.decimal)


def time_names(source: Source, given: str | int | Sequence[str] | None) -> list[str]:
    """List the option's columns. Text such as 'date,time' is two, unless a column has that name."""
    names = listed(given)
    if len(names) == 1 and "," in names[0] and PathFinder(source).find(names[0]) is None:
        names = [name.strip() for name in names[0].split(",")]
    if len(names) > 2:
        raise InputError("The option time is one column, or two: the date and the time of day.")
    return names


def assign_columns(source: Source, options: PathOptions) -> Columns:
    finder = PathFinder(source)
    trajectory = [finder.required("trajectory", name) for name in listed(options.trajectory)]
    flag = None if options.flag is None else finder.required("flag", str(options.flag))
    modes = finder.required("modes", options.modes) if isinstance(options.modes, str) else None
    time = [finder.required("time", name) for name in time_names(source, options.time)]
    values = [_named_value(finder, text) for text in listed(options.value)]
    if options.trajectory is None and Finder(source).find("trajectory") not in {
        None,
        *finder.taken,
    }:
        trajectory = [finder.required("trajectory", "trajectory")]
    is_counted = options.time == "" and options.step is not None
    if not time and not is_counted and (found := finder.times()) is not None:
        time = [found]
    finder.taken |= {source.file_column, *time}
    covariates = {name: finder.required("covariates", name) for name in listed(options.covariates)}
    # A formula may use the time, but that makes it no value.
    finder.taken |= {column for value in values for column in value.columns.values()}
    values = values or _values_left(finder, bool(time), options, modes)
    single = [column for v in values if v.formula is None for column in v.columns.values()]
    roles = [*time, *single, *trajectory, *([] if flag is None else [flag])]
    if len(set(roles)) < len(roles) or modes in (*time, *trajectory):
        raise InputError(f"{source.name}: one column is given two roles.")
    if values[1:] and (flag is not None or modes is not None):
        raise InputError("A flag or a column of modes belongs to one path, so name a single value.")
    unused = [k for k in range(len(source.headers)) if k not in finder.taken]
    return Columns(time, values, trajectory, covariates, flag, modes, unused)


def _values_left(
    finder: PathFinder, has_times: bool, options: PathOptions, modes: int | None
) -> list[Value]:
    """Take the only column left or that named 'value'; or, with a step for the times, all left."""
    headers = finder.source.headers
    free = [k for k, header in enumerate(headers) if header and k not in finder.taken]
    if free[1:]:  # a delimiter at the end of each row makes an empty one
        free = [k for k in free if finder.source.column(k).notna().any()]
    if has_times and len(free) == 2:  # a date beside the time of day
        free = [k for k in free if plain(headers[k]) != "date"]
    if not free and modes is not None:
        return []
    is_wide = not has_times and options.step is not None and finder.find("value") is None
    if not (len(free) == 1 or (free and is_wide)):
        free = [finder.required("value", "value")]
    finder.taken |= set(free)
    return [Value(headers[k], {headers[k]: k}) for k in free]


def _named_value(finder: PathFinder, text: str) -> Value:
    """A column of that very name comes first, then a formula, then a column spelt another way."""
    headers = finder.source.headers
    if text not in headers and _OPERATOR.search(text):
        try:
            return _formula_value(finder, text)
        except InputError as error:
            if finder.find(text) is None:
                raise InputError(
                    f"{finder.source.name}: the value {text[:80]!r} is no column, and no formula "
                    f"in the columns. {error} A name that is no plain word stands in backticks, "
                    "as in `FRET E`."
                ) from None
    column = finder.required("value", text)
    return Value(headers[column], {headers[column]: column})


def _formula_value(finder: PathFinder, text: str) -> Value:
    found = {name: finder.find(name) for name in sorted(names_in(text))}
    columns = {
        name: column
        for name, column in found.items()
        # The constant e gives way to a column e, but not to a column E.
        if column is not None and (name not in CONSTANTS or finder.source.headers[column] == name)
    }
    formula = Formula(text, dict.fromkeys([*columns, *finder.source.headers]))
    if not columns:
        raise InputError("It names no column. With no header, write column3 for the third.")
    return Value(text, columns, formula)
