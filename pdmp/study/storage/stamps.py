"""What an output says of its own making.

A stage file carries its stamp. A table, a figure or a page has no room for one, so its job's
record holds it, with the checksum of each file that it speaks of.
"""

import hashlib
import json
import mmap
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pdmp.core.atomic import write_text
from pdmp.study.storage.checksums import checksum

TOUCHED = (
    "These results were touched: snakemake --touch passed files as up to date that were made with "
    "other settings, data or code. The numbers may not be those of a fresh run, which "
    "snakemake --forceall gives."
)
_OPENING = '{"pdmp stamp": '
_PARQUET_END = b"PAR1"
_TAIL_BYTES = 2**16  # of a stage file, which hold the end of its header and its stamp


@dataclass(frozen=True)
class Stamp:
    recipe: str = ""  # none for a file that is damaged, edited or not ours
    code: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)  # of all the user's files upstream
    simulated_again: bool = False
    touched: bool = False  # it, or a file upstream, was passed as fresh by --touch
    told: dict[str, Any] = field(default_factory=dict)  # by a report, for the end of the run

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Stamp":
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})

    def as_text(self) -> str:
        """For the footer of a stage file."""
        return f"{_OPENING}{json.dumps(vars(self))}}}"


def write_record(record: Path, outputs: Iterable[str], stamp: Stamp, job: tuple[str, ...]) -> None:
    prints = {_key(path, record): _fingerprint(path) for path in outputs}
    write_text(record, json.dumps(vars(stamp) | {"job": job, "outputs": prints}))


def read_record(record: Path) -> dict[str, Any]:
    try:
        about = json.loads(record.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        about = None
    return about if isinstance(about, dict) and "outputs" in about else {"outputs": {}}


def stamp_of(path: str, record: Path) -> Stamp:
    """The record comes first, since that is where --touch stamps a stage file anew."""
    about = read_record(record)
    if about["outputs"] and about["outputs"].get(_key(path, record)) == _fingerprint(path):
        return Stamp.of(about)
    return _in_footer(path) if path.endswith(".parquet") else Stamp()


def _in_footer(path: str) -> Stamp:
    """Find the stamp's text among the last bytes of a Parquet file.

    Arrow would first parse the entry of each replicate, which takes hours over a large study.
    """
    try:
        with (
            Path(path).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            # A file ends with its footer, the footer's length in four bytes, and four of magic.
            footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
            if data[-4:] != _PARQUET_END or footer < 0:
                return Stamp()
            start = data.rfind(_OPENING.encode(), footer)
            if start < 0:
                return Stamp()
            text = data[start + len(_OPENING) :].decode("latin-1")
        return Stamp.of(json.JSONDecoder().raw_decode(text)[0])
    except (OSError, ValueError):
        return Stamp()


def _fingerprint(path: str) -> str:
    if not path.endswith(".parquet"):
        return checksum(path)
    size = Path(path).stat().st_size
    with Path(path).open("rb") as file:
        file.seek(max(size - _TAIL_BYTES, 0))
        return f"{size} {hashlib.sha256(file.read()).hexdigest()}"


def _key(path: str, record: Path) -> str:
    """From the folder of its study or data set, so that the output folder may move."""
    folder = next(each for each in record.parents if each.name == "_records").parents[1]
    return Path(path).relative_to(folder).as_posix()
