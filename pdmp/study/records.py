"""What an output was made from. A stage file says so in its header. A table, a figure or a page
has no room for that, so a record holds it, with the checksum of the file that it speaks of."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.study.digests import file_digest
from pdmp.study.stagefile import StageFile


def write_record(record: Path, outputs: Iterable[str], about: dict[str, Any]) -> None:
    checksums = {_key(path, record): file_digest(path) for path in outputs}
    write_text(record, json.dumps(about | {"outputs": checksums}, indent=1))


def read_record(record: Path) -> dict[str, Any]:
    try:
        about = json.loads(record.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        about = None
    return about if isinstance(about, dict) and "outputs" in about else {"outputs": {}}


def made_by(path: str, record: Path) -> dict[str, Any]:
    """Empty for a file that is damaged, edited or not ours."""
    if path.endswith(".parquet"):
        try:
            about = StageFile(path).about
        except InputError:
            return {}
        return {key: about.get(key) for key in ("recipe", "simulated_again")}
    about = read_record(record)
    return about if about["outputs"].get(_key(path, record)) == file_digest(path) else {}


def folder_of(record: Path) -> Path:
    """That of its study or data set."""
    return next(folder for folder in record.parents if folder.name == "_records").parents[1]


def _key(path: str, record: Path) -> str:
    return Path(path).relative_to(folder_of(record)).as_posix()
