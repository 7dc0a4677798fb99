"""A sheet of an xlsx workbook, as a table of text."""

import io
import warnings
from datetime import timedelta
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from pdmp.core.errors import InputError, suggest
from pdmp.reading.delimited import text_source
from pdmp.reading.headers import HEADER_SEARCH_ROWS, best_header, header_score
from pdmp.reading.options import Options
from pdmp.reading.source import Source


def read_workbook(data: bytes, name: str, options: Options) -> Source:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which play no part here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose_sheet({sheet.title: sheet for sheet in book.worksheets}, name, options)
            rows = _rows(sheet, None)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{name}: not a readable xlsx workbook ({error}). Save it again."
        ) from None
    if not any(map(any, rows)):
        raise InputError(f"{name}: the sheet {sheet.title!r} is empty. Columns found: none.")
    header = best_header(rows[:HEADER_SEARCH_ROWS], options)
    numbers = [number for number in range(header + 1, len(rows)) if any(rows[number])]
    columns = [
        pa.array([rows[n][index] if index < len(rows[n]) else "" for n in numbers], pa.string())
        for index in range(len(rows[header]))
    ]
    source = text_source(name, rows[header], columns, np.array(numbers) + 1)
    source.sheet = sheet.title
    return source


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
    if len(fitting := [title for title, score in scores.items() if score == 2]) > 1:
        raise InputError(
            f"{name}: the sheets {', '.join(map(repr, fitting))} all hold observations. Choose "
            "one with the option sheet."
        )
    return sheets[max(scores, key=scores.__getitem__)]


def _rows(sheet: Any, count: int | None) -> list[list[str]]:
    sheet.reset_dimensions()  # some writers record them wrongly, which would cut rows off
    return [[_text(cell) for cell in row] for row in islice(sheet.values, count)]


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return "" if cell is None else str(cell).strip()
