"""From the bytes of a text file to text with plain line ends."""

import codecs
import re
from pathlib import Path

from pdmp.core.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
GUESSED = "cp1252"


def read_bytes(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, bool]:
    """The same as `decode_text`, but as bytes, and with no copy of a file that is plain already."""
    if (
        not encoding
        and data.isascii()
        and not any(mark in data for mark in (b"\0", b"\r", b"\x1a"))
    ):
        return data, False
    text, guessed = decode_text(data, name, encoding)
    return text.encode(), guessed


def decode_text(data: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    known = encoding or _marked_encoding(data)
    guessed = False
    try:
        try:
            text = data.decode(known or "utf-8")
        except UnicodeDecodeError:
            # Text that is UTF-8 but for a stray byte would be garbled by a code page.
            if known or re.search(rb"[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", data):
                raise
            text, guessed = data.decode(GUESSED), True
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: this is not {known or 'UTF-8'} text. Save the "
            "file as UTF-8, or give its encoding."
        ) from None
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1250.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: a NUL byte, so this is not text. Remove it, or save the table "
            "as CSV, xlsx or Parquet."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is 0.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
