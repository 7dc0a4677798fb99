"""About how many rows a data file has, judged from its first bytes."""

import bz2
import lzma
import zlib
from pathlib import Path
from typing import Any, NamedTuple

_SAMPLE_BYTES = 2**16
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lzma.LZMADecompressor,
}
# Where the first bytes tell nothing, as those of a workbook or a Parquet file do.
_PACKING, _BYTES_PER_ROW = 4, 20


class Extent(NamedTuple):
    rows: int
    bytes: int  # unpacked


def extent_of(path: str) -> Extent:
    size = Path(path).stat().st_size
    with Path(path).open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
    if not head:
        return Extent(0, 0)
    text = b"" if head.startswith((b"PAR1", b"PK\x03\x04")) else _unpacked(head)
    lines = text.count(b"\n") or text.count(b"\r")
    if not lines:
        return Extent(size * _PACKING // _BYTES_PER_ROW, size * _PACKING)
    return Extent(size * lines // len(head), size * len(text) // len(head))


def _unpacked(head: bytes) -> bytes:
    for signature, unpacker in _UNPACKERS.items():
        if head.startswith(signature):
            try:
                return unpacker().decompress(head)
            except (OSError, zlib.error, lzma.LZMAError):
                return b""  # the job that reads it names the fault
    return head
