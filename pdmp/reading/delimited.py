"""CSV, TSV and their kin, as a table of text."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.reading.headers import HEADER_SEARCH_ROWS, best_header
from pdmp.reading.options import Options
from pdmp.reading.source import Source
from pdmp.reading.text import GUESSED, decode_text

_DELIMITERS = (",", "\t", ";", "|", " ")
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " "}


def read_delimited(data: bytes, name: str, options: Options) -> Source:
    text, guessed = decode_text(data, name, options.encoding)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty. Columns found: none.")
    *lines, rest = text.split("\n", HEADER_SEARCH_ROWS)
    del text
    delimiter, header_line, headers = _find_header(
        [*lines, rest[:100_000].partition("\n")[0]], options
    )
    body = "\n".join([*lines, rest][header_line + 1 :])
    del rest
    if delimiter == " ":
        body = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t]+", " ", body))

    def records() -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with the line on which it begins."""
        reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
        line = header_line + 2
        try:
            for cells in reader:
                if any("\n" in cell for cell in cells) and body.count('"') % 2:
                    raise csv.Error
                if any(cell.strip() for cell in cells):
                    yield line, cells
                line = header_line + 2 + reader.line_num
        except csv.Error:
            raise InputError(f"{name}, line {line}: a quotation mark is never closed.") from None

    columns = _parse_regular(body, delimiter, len(headers))
    if columns is not None and len(columns[0]) == body.count("\n") + (not body.endswith("\n")):
        numbers = np.arange(header_line + 2, header_line + 2 + len(columns[0]), dtype=np.int32)
    else:
        numbers, columns = _parse_ragged(records(), name, len(headers))
    source = text_source(name, headers, columns, numbers)
    source.delimiter = delimiter
    if guessed:
        source.notes.append(
            f"The file is not UTF-8 and was read as {GUESSED}. If a label looks wrong, give the "
            "encoding."
        )
    return source


def text_source(name: str, headers: list[str], columns: list[pa.Array], lines: Array) -> Source:
    """Cells lose their outer spaces, empty ones become missing, and empty rows go."""
    filled = pa.scalar(False)
    for index, column in enumerate(columns):
        column = pc.utf8_trim_whitespace(column)
        present = pc.not_equal(column, "")
        columns[index] = column if pc.all(present).as_py() else pc.if_else(present, column, None)
        filled = pc.or_(filled, present)
    if not pc.all(filled).as_py():
        columns = [pc.filter(column, filled) for column in columns]
        lines = lines[np.asarray(filled)]

    def series(index: int) -> pd.Series:
        return pd.Series(pd.arrays.ArrowExtensionArray(columns[index]))

    return Source(name, headers, series, len(columns[0]), lines)


def _find_header(lines: list[str], options: Options) -> tuple[str, int, list[str]]:
    delimiters: tuple[str, ...] = _DELIMITERS
    if options.delimiter is not None:
        delimiters = (_SPELT_OUT.get(options.delimiter, options.delimiter),)
        if len(delimiters[0].encode()) != 1 or delimiters[0] in '"\r\n':
            raise InputError(f"The delimiter is one character or 'tab', not {options.delimiter!r}.")

    def split(line: str, delimiter: str) -> list[str]:
        line = line[:100_000] if delimiter != " " else " ".join(line[:100_000].split())
        cells = next(csv.reader([line.lstrip("#")], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells] or [""]

    # Spaces part the words of a title too, so they count only where nothing else parts a line.
    if len(delimiters) > 1:
        last = next((line for line in reversed(lines) if line.strip()), "")
        if " " not in last.strip() or any(mark in last for mark in _DELIMITERS[:-1]):
            delimiters = _DELIMITERS[:-1]
    candidates = [
        (delimiter, number, split(line, delimiter))
        for number, line in enumerate(lines)
        for delimiter in delimiters
    ]
    return candidates[best_header([cells for _, _, cells in candidates], options)]


def _parse_regular(body: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """The fast way, for rows that all have the header's width and plain quoting."""
    quotes = body.count('"')
    if quotes % 2 or (quotes and f'{delimiter} "' in body):
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _parse_ragged(
    records: Iterator[tuple[int, list[str]]], name: str, width: int
) -> tuple[Array, list[pa.Array]]:
    lines = []
    columns: list[list[str]] = [[] for _ in range(width)]
    for line, cells in records:
        lines.append(line)
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells under a header of {width}. Put quotes "
                "round a cell that holds the delimiter, such as a number with a decimal comma."
            )
        for column, cell in zip(columns, cells + [""] * width, strict=False):
            column.append(cell)
    return np.array(lines), [pa.array(column, pa.large_string()) for column in columns]
