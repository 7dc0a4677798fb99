"""The checksums of files. A large one is read once, by whichever process needs it first."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

from pdmp.core.atomic import write_text

_REMEMBERED = Path(".snakemake", "pdmp", "checksums")
_LARGE_BYTES = 2**18  # a smaller file is read faster than its checksum is looked up
# A file system may date two writes alike if they are this close, so a newer file is always read.
_CLOCK_TICK_SECONDS = 2


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksum(path: str | Path) -> str:
    """Give a file's SHA-256, from memory if it has not been written to since.

    As in git, that is told by its inode and its time of change, which no program can set back.
    """
    status = Path(path).stat()
    if status.st_size < _LARGE_BYTES:
        return file_digest(path)
    signature = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    memo = _REMEMBERED / _name_for(Path(path).resolve())
    with suppress(OSError):
        remembered, _, digest = memo.read_text(encoding="utf-8").partition("\n")
        if remembered == signature:
            return digest
    settled = time.time() - status.st_ctime > _CLOCK_TICK_SECONDS
    digest = file_digest(path)
    if settled:
        with suppress(OSError):
            write_text(memo, f"{signature}\n{digest}")
    return digest


def note_last_read(root: str, path: str, digest: str) -> None:
    """Keep the checksum of a file that a rule makes, for when temp() has had it deleted."""
    if last_read(root, path) != digest:
        with suppress(OSError):  # another job is noting the same
            write_text(_last_read_file(root, path), digest)


def last_read(root: str, path: str) -> str | None:
    try:
        return _last_read_file(root, path).read_text(encoding="utf-8")
    except OSError:
        return None


def _last_read_file(root: str, path: str) -> Path:
    return Path(root, ".pdmp", "read", _name_for(path))


def _name_for(path: str | Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()
