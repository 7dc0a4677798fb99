"""Tables as CSV in which users' text stays text."""

from pathlib import Path
from typing import IO, Any

import pandas as pd

from pdmp.core.atomic import atomic_path


def write_csv(table: pd.DataFrame, target: str | Path) -> None:
    with atomic_path(target) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        print_csv(table, file)


def print_csv(table: pd.DataFrame, file: IO[str]) -> None:
    texts = {name: table[name].map(_inert) for name in table if table[name].dtype.kind in "OU"}
    table.assign(**texts).to_csv(file, index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    """A spreadsheet runs a cell that begins with = + - or @, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{cell}"
    return cell
