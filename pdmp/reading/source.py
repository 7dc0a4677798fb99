"""A table as it was found, and errors that point into it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError


@dataclass
class Source:
    name: str
    headers: list[str]
    column: Callable[[int], pd.Series]
    rows: int
    lines: Array | None = None  # on which each row begins, in a text file or a sheet
    sheet: str | None = None
    index: pd.Index | None = None  # of a DataFrame
    delimiter: str | None = None
    decimal: str = "."
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_frame(
        cls, frame: pd.DataFrame, name: str = "The table", from_file: bool = False
    ) -> "Source":
        index = None if from_file else frame.index
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index()
        headers = [str(header) for header in frame.columns]
        return cls(name, headers, lambda column: frame.iloc[:, column], len(frame), index=index)

    @property
    def from_file(self) -> bool:
        return self.index is None

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"row {row + 1}" + ("" if self.index is None else f" (index {self.index[row]})")
        return ("" if self.sheet is None else f"sheet {self.sheet!r}, ") + f"line {self.lines[row]}"

    def refuse(self, bad: Array, column: int, problem: str | Callable[[int], str]) -> None:
        """Raise for the first bad row, if any. '{}' in a plain problem stands for the cell."""
        if not bad.any():
            return
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        said = problem(row) if callable(problem) else problem.replace("{}", self.show(row, column))
        more = f" {others:,} more row(s) have the same fault." if others else ""
        raise InputError(
            f"{self.name}, {self.place(row)}, column {self.headers[column]!r}: {said}{more}"
        )

    def show(self, row: int, column: int) -> str:
        value: Any = self.column(column).iloc[row]
        return "an empty cell" if pd.isna(value) is True else repr(str(value)[:60])
