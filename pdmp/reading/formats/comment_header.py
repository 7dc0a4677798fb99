"""The names of a file's columns, where only a comment above its rows gives them."""

import csv
import re
from collections.abc import Sequence

from pdmp.reading.formats.header_row import is_value

_MARK = re.compile(r"^\s*(#+|%+|//+)\s*((columns|fields)\s*:\s*)?", re.IGNORECASE)
_WORD_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")  # 't (s)' is one name
_LONGEST_NAME = 60  # characters; more is a sentence


def commented_headers(above: Sequence[str], delimiter: str, row: str) -> list[str] | None:
    """Take the last comment above a row that has a name for each of its cells."""
    cells = row.split() if delimiter == " " else _cells(row, delimiter)
    widths = {len(cells), len(_without_empty_end(cells))}
    for line in reversed(above):
        if not _MARK.match(line):
            continue
        for names in _splittings(_MARK.sub("", line).rstrip(), delimiter):
            if len(names) in widths and _are_names(names):
                return names
    return None


def _splittings(text: str, delimiter: str) -> list[list[str]]:
    """List the ways to part a comment, which is often not delimited as the rows are."""
    for mark in (delimiter, "\t", ","):
        if mark != " " and mark in text:
            return [_without_empty_end(_cells(text, mark))]
    return [re.split(r"\s{2,}", text), _WORD_AND_UNIT.findall(text)]


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]


def _without_empty_end(cells: list[str]) -> list[str]:
    """Drop the cell that follows a delimiter at the end of a line."""
    return cells if cells and cells[-1] else cells[:-1]


def _are_names(cells: list[str]) -> bool:
    """Tell names from a rule of dashes, a sentence, a setting and a row that is commented out."""
    filled = [cell for cell in cells if cell]
    return len(set(filled)) == len(filled) > 0 and all(
        re.search(r"[^\W\d_]", cell)
        and len(cell) <= _LONGEST_NAME
        and not is_value(cell)
        and not re.search(r"[:=](\s|$)", cell)
        for cell in filled
    )
