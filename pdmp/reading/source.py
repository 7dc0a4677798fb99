"""A table as it was found, and errors that point into it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.notes import Note


@dataclass
class Source:
    name: str
    headers: list[str]
    column: Callable[[int], pd.Series]
    rows: int
    lines: Array | None = None  # on which each row begins, in a text file or a sheet
    sheet: str | None = None
    index: pd.Index | None = None  # of a DataFrame
    file_column: int | None = None  # which names each row's file, if there are several
    headerless: bool = False
    commented: list[str] | None = None  # the names that a comment gives, if there is no header
    delimiter: str | None = None
    decimal: str = "."
    unit: str | None = None  # of its plain numbers, if it says
    layout: str = ""  # if its format says
    unsaved: dict[int, int] = field(default_factory=dict)  # a line with a bare formula, by column
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of_frame(
        cls, frame: pd.DataFrame, name: str = "The table", from_file: bool = False
    ) -> "Source":
        index = None if from_file else frame.index
        levels = [each for each in frame.index.names if each is not None and each not in frame]
        if levels:
            frame = frame.reset_index(levels)
        headers = [str(header) for header in frame.columns]
        column = cache(lambda place: frame.iloc[:, place])
        return cls(name, headers, column, len(frame), index=index)

    @property
    def from_file(self) -> bool:
        return self.index is None

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"row {row + 1}" + ("" if self.index is None else f" (index {self.index[row]})")
        return ("" if self.sheet is None else f"sheet {self.sheet!r}, ") + f"line {self.lines[row]}"

    def refuse(
        self,
        bad: Array,
        column: int,
        problem: str | Callable[[int], str],
        rows: Array | None = None,
    ) -> None:
        """Raise for the first that is bad, if any; `rows` has their rows, unless they are all.

        '{}' in a plain problem stands for the cell.
        """
        if not bad.any():
            return
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        row = first if rows is None else int(rows[first])
        said = (
            problem(first) if callable(problem) else problem.replace("{}", self.show(row, column))
        )
        more = f" {others:,} more row(s) have the same fault." if others else ""
        name = self.name if self.file_column is None else self.column(self.file_column).iloc[row]
        raise InputError(
            f"{name}, {self.place(row)}, column {self.headers[column]!r}: {said}{more}"
        )

    def require_values(self, columns: Iterable[int]) -> None:
        for column in self.unsaved.keys() & columns:
            raise InputError(
                f"{self.name}, sheet {self.sheet!r}, line {self.unsaved[column]}, column "
                f"{self.headers[column]!r}: the cell has a formula but no stored value. Open the "
                "workbook in a spreadsheet program and save it."
            )

    def show(self, row: int, column: int) -> str:
        value: Any = self.column(column).iloc[row]
        return "an empty cell" if pd.isna(value) is True else repr(str(value)[:60])
