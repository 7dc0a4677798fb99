"""Opens files of any supported format, told by their content rather than their names."""

import bz2
import gzip
import io
import lzma
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS
from pdmp.core.notes import Note
from pdmp.reading.formats.delimited import read_delimited
from pdmp.reading.formats.foreign import is_dwell_file, read_dwell_file, refuse_foreign
from pdmp.reading.formats.header_row import plain
from pdmp.reading.formats.text import GUESSED, as_utf8, read_bytes
from pdmp.reading.formats.workbook import read_workbook
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_PACKED: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_MOST_BYTES = 1000 * MAX_ROWS  # unpacked, which stops a file that has no line ends


def open_table(path: Path, options: Options) -> Source:
    name = str(path)
    if path.is_dir():
        raise InputError(f"{name} is a folder, and cannot be read. Give a list of its files.")
    if path.is_file():
        if read_bytes(path, 4) == b"PAR1":
            return _read_parquet(path)
        if path.stat().st_size > MAX_ROWS:
            with path.open("rb") as file:
                _refuse_many_lines(name, file)
    data = _unpacked(read_bytes(path), name)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, name, options)
    refuse_foreign(data, name)
    data, guessed = as_utf8(data, name, options.encoding)
    source = (
        read_dwell_file(data, name) if is_dwell_file(data) else read_delimited(data, name, options)
    )
    if guessed:
        source.notes.append(
            Note(
                "guessed_encoding",
                f"The file is not UTF-8 and was read as {GUESSED}. If a label looks wrong, give "
                "the encoding.",
            )
        )
    return source


def open_tables(paths: Sequence[Path], options: Options) -> Source:
    """One under the other, with each file a trajectory, or several if it has its own."""
    if len({path.resolve() for path in paths}) < len(paths) or not paths:
        raise InputError("Give at least one file, and each only once.")
    first, *others = sources = [open_table(path, options) for path in paths]
    if not others:
        return first
    places = [list(map(plain, source.headers)) for source in sources]
    for source, headers in zip(sources, places, strict=True):
        if sorted(headers) != sorted(places[0]) or source.unit != first.unit:
            raise InputError(
                f"{source.name} has other columns ({', '.join(source.headers)}) than {first.name} "
                f"({', '.join(first.headers)}). Files that are read together must be alike."
            )
        source.require_values(range(len(headers)))
    file = np.repeat(np.arange(len(sources)), [source.rows for source in sources])

    def column(index: int) -> pd.Series:
        if index == len(first.headers):
            return pd.Series(pd.Categorical.from_codes(file, [source.name for source in sources]))
        parts = [
            source.column(index if headers == places[0] else headers.index(places[0][index]))
            for source, headers in zip(sources, places, strict=True)
        ]
        if len({part.dtype for part in parts}) > 1:
            parts = [part.astype(object) for part in parts]
        return pd.concat(parts, ignore_index=True)

    lines = [np.arange(s.rows) + 1 if s.lines is None else s.lines for s in sources]
    return Source(
        f"{first.name} and {len(others):,} more",
        [*first.headers, "(file)"],
        column,
        len(file),
        np.concatenate(lines),
        file_column=len(first.headers),
        delimiter=first.delimiter,
        unit=first.unit,
        layout=first.layout,
        headerless=first.headerless,
        commented=first.commented if all(s.commented == first.commented for s in others) else None,
        left_out=sum((source.left_out for source in sources), Counter()),
        notes=list(dict.fromkeys(note for source in sources for note in source.notes)),
    )


def open_source(given: Any, options: Options) -> Source:
    """A DataFrame, a file, or several."""
    if isinstance(given, pd.DataFrame):
        return Source.of_frame(given)
    paths = list(given) if isinstance(given, list | tuple | Iterator) else [given]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(f"Give a file's path or a DataFrame, not {type(given).__name__}.")
    return open_tables(list(map(Path, paths)), options)


def refuse_many_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. Use a part of it.")


def _unpacked(data: bytes, name: str) -> bytes:
    for signature, (kind, unpack) in _PACKED.items():
        if data.startswith(signature):
            try:
                _refuse_many_lines(name, unpack(io.BytesIO(data)))  # a block at a time
                return unpack(io.BytesIO(data)).read()
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"{name}: a damaged {kind} file ({error}). Copy it again."
                ) from None
    return data


def _refuse_many_lines(name: str, file: IO[bytes]) -> None:
    lines = size = 0
    while block := file.read(2**22):
        if not size and (block.startswith(b"PK\x03\x04") or any(map(block.startswith, _PACKED))):
            return
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) or block.count(b"\r")
        size += len(block)
        refuse_many_rows(name, max(lines - 1, size * MAX_ROWS // _MOST_BYTES))


def _read_parquet(path: Path) -> Source:
    try:
        with pq.ParquetFile(path, thrift_string_size_limit=2**31 - 1) as file:
            refuse_many_rows(str(path), file.metadata.num_rows)
            if b"pdmp" in (file.metadata.metadata or {}):
                raise InputError(
                    f"{path} is a stage file, in which states are codes. Open it with "
                    "pdmp.read_stage."
                )
            frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path}: a damaged or truncated Parquet file ({error}). Copy it again."
        ) from None
    return Source.of_frame(frame, str(path), from_file=True)
