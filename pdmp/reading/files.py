"""Opens a file of any supported format, told by its content rather than its name."""

import gzip
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS
from pdmp.reading.delimited import read_delimited
from pdmp.reading.options import Options
from pdmp.reading.source import Source
from pdmp.reading.text import read_bytes
from pdmp.reading.workbook import read_workbook


def open_table(path: Path, options: Options) -> Source:
    name = str(path)
    if path.is_file():
        if read_bytes(path, 4) == b"PAR1":
            return _read_parquet(path)
        _refuse_many_lines(path)
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, name, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name}: an old or password-protected Excel file. Save it as xlsx or CSV."
        )
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: a damaged gzip file ({error}). Copy it again.") from None
        refuse_many_rows(name, data.count(b"\n") - 1)
    return read_delimited(data, name, options)


def refuse_many_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. Use a part of it.")


def _refuse_many_lines(path: Path) -> None:
    if path.stat().st_size <= MAX_ROWS:
        return
    lines = 0
    with path.open("rb") as file:
        while block := file.read(2**24):
            lines += block.count(b"\n") or block.count(b"\r")
            refuse_many_rows(str(path), lines - 1)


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
