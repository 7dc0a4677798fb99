"""A sheet of an xlsx workbook, as a table of text."""

import io
import warnings
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from pdmp.core.errors import InputError, suggest
from pdmp.reading.formats.delimited import text_source
from pdmp.reading.formats.header_row import (
    HEADER_SEARCH_ROWS,
    best_header,
    header_score,
    is_data,
    numbered_headers,
)
from pdmp.reading.options import Options
from pdmp.reading.source import Source


def read_workbook(data: bytes, name: str, options: Options) -> Source:
    import openpyxl

    def load(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which play no part here
            book = load(values=True)
            sheet = _choose_sheet({sheet.title: sheet for sheet in book.worksheets}, name, options)
            rows = _rows(sheet, None)
            unsaved = [] if all(map(all, rows)) else _bare_formulas(sheet, load(False)[sheet.title])
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{name}: not a readable xlsx workbook ({error}). Save it again."
        ) from None
    if not any(map(any, rows)):
        raise InputError(f"{name}: the sheet {sheet.title!r} is empty. Columns found: none.")
    header = best_header(rows[:HEADER_SEARCH_ROWS], options)
    headers, below = rows[header], next(filter(any, rows[header + 1 :]), [])
    if headerless := is_data(headers, below, options):
        header, headers = header - 1, numbered_headers(len(headers))
    numbers = [number for number in range(header + 1, len(rows)) if any(rows[number])]
    columns = [
        pa.array([rows[n][index] if index < len(rows[n]) else "" for n in numbers], pa.string())
        for index in range(len(headers))
    ]
    source = text_source(name, headers, columns, np.array(numbers) + 1)
    source.sheet, source.headerless = sheet.title, headerless
    source.unsaved = {column: line for line, column in reversed(unsaved) if line > header + 1}
    return source


def _bare_formulas(values: Any, formulas: Any) -> list[tuple[int, int]]:
    """The line and column of each that was never calculated. One that gave '' has a type."""
    formulas.reset_dimensions()
    return [
        (line, column)
        for line, cells in enumerate(zip(values.rows, formulas.rows, strict=False), 1)
        for column, (value, formula) in enumerate(zip(*cells, strict=False))
        if formula.data_type == "f" and value.value is None and value.data_type == "n"
    ]


def _choose_sheet(sheets: dict[str, Any], name: str, options: Options) -> Any:
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(
                f"{name}: no sheet {options.sheet!r}. {suggest(options.sheet, sheets)}"
            )
        return sheets[options.sheet]
    scores = {
        title: max(
            (header_score(row, options) for row in _rows(sheet, HEADER_SEARCH_ROWS)), default=-1
        )
        for title, sheet in sheets.items()
    }
    if (
        len(
            fitting := [
                title for title, score in scores.items() if score == max(1, *scores.values())
            ]
        )
        > 1
    ):
        raise InputError(
            f"{name}: the sheets {', '.join(map(repr, fitting))} all hold observations. Choose "
            "one with the option sheet."
        )
    return sheets[max(scores, key=scores.__getitem__)]


def _rows(sheet: Any, count: int | None) -> list[list[str]]:
    from openpyxl.utils.datetime import to_excel

    sheet.reset_dimensions()  # some writers record them wrongly, which would cut rows off
    rows = [list(row) for row in islice(sheet.values, count)]
    # A length of over a day, in a cell formatted as a time, comes as a date just after the epoch.
    epoch = sheet.parent.epoch
    late: dict[int, bool] = {}
    for row in rows:
        for column, cell in enumerate(row):
            if isinstance(cell, datetime):
                late[column] = late.get(column) or cell - epoch > timedelta(days=366)

    def text(cell: Any, column: int) -> str:
        if isinstance(cell, datetime) and not late[column]:
            cell = timedelta(seconds=round(to_excel(cell, epoch) * 86400, 3))
        if isinstance(cell, timedelta):
            return f"{cell.total_seconds()} s"
        return "" if cell is None else str(cell).strip()

    return [[text(cell, column) for column, cell in enumerate(row)] for row in rows]
