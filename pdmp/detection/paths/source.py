"""A recording as a table with named columns, whether it is files, a DataFrame or an array."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.errors import InputError, is_number
from pdmp.core.notes import Note
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.columns import PathFinder, time_names
from pdmp.reading.formats.files import open_source
from pdmp.reading.formats.header_row import numbered_headers
from pdmp.reading.inspected import INSPECTED
from pdmp.reading.layouts.headers import listed
from pdmp.reading.layouts.numerals import as_text, matches
from pdmp.reading.options import Options
from pdmp.reading.source import Source


def open_recording(given: Any, options: PathOptions, reading: Options) -> Source:
    """Open the samples. A file's header may be a comment, or stand below lines of settings."""
    given = list(given) if isinstance(given, Iterator) else given
    if isinstance(given, pd.Series):
        given = given.to_frame("value" if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        return _of_frame(given, options)
    is_list = isinstance(given, list | tuple) and len(given) > 0
    if (is_list and is_number(given[0])) or (
        isinstance(given, np.ndarray) and given.dtype.kind in "biuf"
    ):
        return _of_array(np.asarray(given))
    source = _with_commented_headers(open_source(given, reading))
    if source.headerless and source.delimiter == "," and not (reading.delimiter or options.time):
        _refuse_parted_numbers(source)
    named = [*time_names(source, options.time), *listed(options.value)]
    if named and source.lines is not None and PathFinder(source).find(named[0]) is None:
        # Another row may be the header, and a column's name tells which.
        again = _with_commented_headers(open_source(given, replace(reading, time=named[0])))
        return source if PathFinder(again).find(named[0]) is None else again
    return source


def _with_commented_headers(source: Source) -> Source:
    if source.commented is None:
        return source
    headers = [*source.commented, *source.headers[len(source.commented) :]]
    named = Note.assumption(
        "comment_lines", "A comment line names the columns. Any other was passed over."
    )
    notes = [named, *(note for note in source.notes if note.code != named.code)]
    return replace(source, headers=headers, headerless=False, notes=notes)


def _refuse_parted_numbers(source: Source) -> None:
    """Refuse rows such as -0,86 with no header, which may be a single column."""
    if len(source.headers) != 2 + (source.file_column is not None) or not source.rows:
        return
    whole, fraction = (as_text(source.column(column).iloc[:INSPECTED]) for column in (0, 1))
    if matches(whole, r"^[-+−]?\d+$").all() and not matches(fraction, r"\D").any():
        source.refuse(
            np.ones(1, bool),
            0,
            "the row may be one number or two columns. Say which with the option decimal "
            "(--decimal ,) or delimiter (--delimiter ,).",
        )


def _of_frame(frame: pd.DataFrame, options: PathOptions) -> Source:
    """Take an index of stamps or of fractions for the times, unless a column has them."""
    source = Source.of_frame(frame)
    holds_times = frame.index.name is None and frame.index.dtype.kind in "fmM"
    if holds_times and options.time is None and PathFinder(source).times() is None:
        return Source.of_frame(frame.rename_axis("time"))
    return source


def _of_array(array: np.ndarray) -> Source:
    """Number its columns from 1, as those of a file with no header."""
    if array.ndim not in (1, 2) or array.shape[-1] > len(array):
        raise InputError(
            "An array of samples has a row for each time, and perhaps several columns. This one "
            f"has the shape {array.shape}."
        )
    frame = pd.DataFrame(array * 1 if array.dtype.kind == "b" else array)
    frame.columns = numbered_headers(frame.shape[1])
    return replace(Source.of_frame(frame, "The array"), headerless=True)
