"""CSV, TSV and their kin, as a table of text."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.reading.formats.comment_header import commented_headers
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.formats.header_row import (
    HEADER_SEARCH_ROWS,
    TIME_NAMES,
    best_header,
    header_score,
    is_data,
    is_value,
    numbered_headers,
    plain,
)
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_DELIMITERS = (",", "\t", ";", "|", " ")
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " "}
_COMMENT = re.compile(r" *(#|%|//)")
_LARGE = 2**21  # bytes, from which it pays to parse a column by what it holds


def read_delimited(data: bytes, name: str, options: Options) -> Source:
    """The data are UTF-8 with plain line ends. They are not copied unless they need mending."""
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty. Columns found: none.")
    top = list(islice(io.BytesIO(data), 10 * HEADER_SEARCH_ROWS))
    lines = [line[:100_000].decode(errors="ignore").rstrip("\n") for line in top]
    delimiter, skipped, headers = _find_header(lines, options)
    begins = sum(map(len, top[:skipped]))
    comments = 0
    if any(data.find(mark, begins) >= 0 for mark in (b"#", b"%", b"/")):
        data, comments = _without_comments(data[begins:], delimiter, len(headers))
        begins = 0
    if delimiter == " ":
        data, begins = _with_single_spaces(data[begins:]), 0

    def records() -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with the line on which it begins."""
        body = data[begins:].decode()
        reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
        line, unclosed = skipped + 1, body.count('"') % 2
        try:
            for cells in reader:
                if unclosed and any("\n" in cell for cell in cells):
                    raise csv.Error
                if any(cell.strip() for cell in cells):
                    yield line, cells
                line = skipped + 1 + reader.line_num
        except csv.Error:
            raise InputError(f"{name}, line {line}: a quotation mark is never closed.") from None

    kinds = [pa.string()] * len(headers)
    columns = None
    if len(data) > _LARGE:
        sample = list(csv.reader(lines[skipped:], delimiter=delimiter))
        columns = _parse_regular(
            data, begins, delimiter, _kinds(headers, sample, delimiter, options)
        )
    if (columns := columns or _parse_regular(data, begins, delimiter, kinds)) is not None:
        numbers = np.arange(skipped + 1, skipped + 1 + len(columns[0]), dtype=np.int32)
    else:
        numbers, columns = _parse_ragged(records(), name, len(headers))
    source = text_source(name, headers, columns, numbers)
    source.delimiter, source.headerless = delimiter, headers == numbered_headers(len(headers))
    if source.headerless and source.rows and options.header is not False:
        source.commented = commented_headers(lines[:skipped], delimiter, lines[skipped])
    above = lines[: skipped - 1 + source.headerless]
    source.notes += _comment_notes(comments + sum(bool(_COMMENT.match(line)) for line in above))
    return source


def _comment_notes(count: int) -> list[Note]:
    return (
        [Note.assumption("comment_lines", f"{count:,} comment line(s) were passed over.")]
        if count
        else []
    )


def text_source(name: str, headers: list[str], columns: list[pa.Array], lines: Array) -> Source:
    """Cells lose their outer spaces, empty ones become missing, and empty rows go."""
    series = list(map(_as_series, columns))
    filled = np.zeros(len(lines), dtype=bool)
    for cells in series:
        if not filled.all():
            filled |= cells.notna().to_numpy()
    if not filled.all():
        series, lines = [cells[filled].reset_index(drop=True) for cells in series], lines[filled]
    return Source(name, list(map(unescaped, headers)), series.__getitem__, len(lines), lines)


def _as_series(column: pa.Array) -> pd.Series:
    if pa.types.is_floating(column.type):
        return pd.Series(np.asarray(column), copy=False)
    if pa.types.is_dictionary(column.type):
        whole = column.combine_chunks()
        codes, labels = pd.factorize(_as_series(whole.dictionary))
        codes = codes.astype(np.min_scalar_type(-len(codes)))[np.asarray(whole.indices)]
        return pd.Series(pd.Categorical.from_codes(codes, labels, validate=False))
    column = pc.utf8_trim_whitespace(column)
    present = pc.not_equal(column, "")
    column = column if pc.all(present).as_py() else pc.if_else(present, column, None)
    return pd.Series(pd.arrays.ArrowExtensionArray(column))


def _find_header(lines: list[str], options: Options) -> tuple[str, int, list[str]]:
    """The delimiter, the number of lines above the first row of data, and the headers."""
    delimiters: tuple[str, ...] = _DELIMITERS
    if options.delimiter is not None:
        delimiters = (_SPELT_OUT.get(options.delimiter, options.delimiter),)
        if len(delimiters[0].encode()) != 1 or delimiters[0] in '"\r\n':
            raise InputError(f"The delimiter is one character or 'tab', not {options.delimiter!r}.")

    @cache
    def split(number: int, delimiter: str) -> list[str]:
        line = lines[number].lstrip("#%")
        line = line if delimiter != " " else " ".join(line.split())
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells] or [""]

    written = [k for k, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)]
    written = written[:HEADER_SEARCH_ROWS] or [0]
    last = lines[written[-1]].strip()
    lone = _are_lone([lines[k] for k in written[1:]])
    # Spaces part the words of a title too, so they count only where nothing else parts a line.
    if len(delimiters) > 1:
        # Nor do they part a date from its time, and a comma among digits alone may be decimal.
        stamp = re.fullmatch(r"[\d./-]+ \d+:[\d:.]+( ?[AP]M|Z| ?[+-][\d:]+)?", last)
        if " " not in last or stamp or any(mark in last for mark in _DELIMITERS[:-1]):
            delimiters = _DELIMITERS[:-1]
        if options.decimal == "," and _are_lone([lines[k].lstrip(" +-−") for k in written[1:]]):
            delimiters = (";",)
        elif any(mark in last for mark in "\t;|") and re.search(r"\d,\d", last):
            delimiters = (*delimiters[1:], ",")
    rows = [lines[k] for k in written[len(written) // 2 :]]
    commas_are_decimal = len(delimiters) > 1 and _has_commas_only_in_numbers(rows)
    candidates = [
        (delimiter, number, cells)
        for number in range(written[-1] + 1)
        for delimiter in delimiters
        for cells in [split(number, delimiter)]
        if not (delimiter == "," and commas_are_decimal) or header_score(cells, options) == 2
        # A comment may be the header, but only if it names a column and is as wide as the table.
        if not _COMMENT.match(lines[number])
        or header_score(cells, options) == 2
        or (len(cells) == len(split(written[-1], delimiter)) and header_score(cells, options))
    ] or [(delimiters[0], 0, split(0, delimiters[0]))]
    delimiter, number, cells = candidates[best_header([each[2] for each in candidates], options)]
    below = [split(k, delimiter) for k in written if k > number][:1]
    if not is_data(cells, below[0] if below else [], options):
        return delimiter, number + 1, cells
    if delimiter == "," and len(delimiters) > 1 and lone and _has_decimal_commas(lines, written):
        raise InputError(
            f"Line {number + 1}, {lines[number]!r}, may be one number or two columns. Say which "
            "with the option decimal (--decimal ,) or delimiter (--delimiter ,)."
        )
    # A row above it with fewer cells is still a row.
    while (
        number > 0
        and is_data(split(number - 1, delimiter), cells, options)
        and number - 1 in written
    ):
        number -= 1
    return delimiter, number, numbered_headers(len(cells))


def _are_lone(rows: list[str]) -> bool:
    """Say whether each row may be one number with a decimal comma."""
    return all(re.fullmatch(r"\d+(,\d+)?", row.strip()) for row in rows)


def _has_commas_only_in_numbers(rows: list[str]) -> bool:
    """Say whether another mark parts each row, into cells in which a comma is a decimal mark."""
    parted = [re.split(r"[\t;|]", row.strip()) for row in rows]
    with_comma = [cell.strip(' "') for cells in parted for cell in cells if "," in cell]
    return all(len(cells) > 1 for cells in parted) and all(
        is_value(cell) and re.fullmatch(r"[^,]*\d,\d[^,]*", cell) for cell in with_comma
    )


def _has_decimal_commas(lines: list[str], written: list[int]) -> bool:
    return len({lines[k].partition(",")[2] for k in written}) > 1


def _without_comments(body: bytes, delimiter: str, width: int) -> tuple[bytes, int]:
    """Each becomes an empty line. '#1' and '#N/A' may be cells, in a row of the table's width."""
    count = 0

    def blank(found: re.Match[bytes]) -> bytes:
        nonlocal count
        narrow = found[0].count(delimiter.encode()) < width - 1
        spaced = re.match(rb" *(#+|%+|//)(\s|$)", found[0]) and delimiter not in " \t"
        lone = (width == 1 or delimiter in " \t") and not re.match(
            rb"#[A-Z/0]+[!?]?(\s|$)|#\d+\s", found[0]
        )
        count += (comment := bool(narrow or spaced or lone))
        return b"" if comment else found[0]

    return re.sub(rb"(?m)^ *(#|%|//).*", blank, body), count


def _with_single_spaces(body: bytes) -> bytes:
    """Part the cells by one space. A block at a time, as each match takes a hundred bytes."""
    file, blocks = io.BytesIO(body), []
    while block := file.read(_LARGE) + file.readline():
        blocks.append(re.sub(rb"(?m)^ +| +$", b"", re.sub(rb"[ \t]+", b" ", block)))
    return b"".join(blocks)


def _kinds(
    headers: list[str], sample: list[list[str]], delimiter: str, options: Options
) -> list[pa.DataType]:
    """Floats for the times and a dictionary for what repeats, which take a fraction of the room."""
    measure = options.duration or options.time or options.stop
    names = [plain(name) for name in ([measure] if measure else ["duration", *TIME_NAMES])]
    kinds = []
    for index, header in enumerate(headers):
        cells = [row[index] for row in sample if index < len(row)]
        plain_decimals = (
            delimiter == "," and options.decimal != "," and any("." in c for c in cells)
        )
        if plain(header) in names and plain_decimals and len(set(cells)) > len(cells) / 4:
            kinds.append(pa.float64())
        else:
            kinds.append(
                pa.dictionary(pa.int32(), pa.string())
                if len(set(cells)) < len(cells) / 4
                else pa.string()
            )
    return kinds


def _parse_regular(
    data: bytes, begins: int, delimiter: str, kinds: list[pa.DataType]
) -> list[pa.Array] | None:
    """The fast way, for rows that are one line each, with the header's width and plain quoting."""
    quotes = data.count(b'"', begins) if data.find(b'"', begins) >= 0 else 0
    if quotes % 2 or (quotes and f'{delimiter} "'.encode() in data):
        return None
    names = numbered_headers(len(kinds))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[begins:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=len(data) > _LARGE),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, kinds, strict=True)), null_values=[""]
            ),
        )
    except pa.ArrowInvalid:
        return None
    whole = not quotes or len(table) == data.count(b"\n", begins) + (not data.endswith(b"\n"))
    return list(table.columns) if whole else None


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
