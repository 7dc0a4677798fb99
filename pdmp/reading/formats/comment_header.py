"""The names of a file's columns, where only a comment above its rows gives them."""

import csv
import re
from collections.abc import Sequence

from pdmp.reading.formats.header_row import is_value

_MARK = re.compile(r"^\s*(#+|%+|//+)\s*((columns|fields)\s*:\s*)?", re.IGNORECASE)
_WORD_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")  # 't (s)' is one name
_LONGEST_NAME = 60  # characters; more is a sentence


def commented_headers(above: Sequence[str], delimiter: str, width: int) -> list[str] | None:
    """Take the last of these lines that is a comment with a name for each of `width` columns."""
    for line in reversed(above):
        if not _MARK.match(line):
            continue
        text = _MARK.sub("", line).rstrip()
        for names in _splittings(text, delimiter):
            if len(names) == width and _are_names(names):
                return names
    return None


def _splittings(text: str, delimiter: str) -> list[list[str]]:
    """List the ways to part a comment, which is often not delimited as the rows are."""
    marks = [mark for mark in (delimiter, "\t", ",") if mark != " "]
    by_mark = [[cell.strip() for cell in next(csv.reader([text], delimiter=m))] for m in marks]
    return [*by_mark, re.split(r"\s{2,}", text), _WORD_AND_UNIT.findall(text)]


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
