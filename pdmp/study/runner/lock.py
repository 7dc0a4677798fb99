"""Keeps two runs out of one folder, and the jobs of a dead run from writing into a later one's."""

import fcntl
import os
import sys
import uuid
from pathlib import Path

from pdmp.core.errors import InputError

_THIS_RUN = uuid.uuid4().hex
_VARIABLE = "PDMP_RUN"
_held: set[Path] = set()


def lock_file(root: str) -> Path:
    """That of an output folder, which runs from two working folders may share."""
    return Path(root, ".pdmp", "lock")


def take_lock(path: Path, keep: bool = True) -> bool:
    """Take a lock that ends with this process, however that ends. False if another run has it.

    It is on a file that is open for writing, which is the only kind that NFS can lock.
    """
    if path.resolve() in _held:
        return True
    if not keep and not path.exists():
        return True
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT if keep else os.O_RDONLY, 0o666)
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if keep else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return False
    except OSError as error:
        if keep:
            print(
                f"Warning: {path.parent} cannot be locked ({error.strerror}), so nothing keeps a "
                "second run out. Start one at a time.",
                file=sys.stderr,
            )
    if keep:
        _held.add(path.resolve())  # its descriptor stays open until we exit
    else:
        os.close(descriptor)
    return True


def claim(root: str) -> str:
    """Make this the latest run on an output folder. The jobs of any other then write nothing."""
    # In place, since a node may go on seeing a file on NFS that has been replaced.
    _claim_file(root).write_text(_THIS_RUN, encoding="utf-8")
    os.environ[_VARIABLE] = _THIS_RUN
    return _THIS_RUN


def submitting_run(root: str) -> str:
    """On a node, give the run that submitted us; the latest, if its environment did not come."""
    return os.environ.get(_VARIABLE) or _latest_run(root)


def require_latest(root: str, run: str) -> None:
    if _latest_run(root) != run:
        raise InputError(f"A later run has taken over {root}/, so this job writes nothing.")


def _latest_run(root: str) -> str:
    try:
        return _claim_file(root).read_text(encoding="utf-8")
    except FileNotFoundError:
        return ""


def _claim_file(root: str) -> Path:
    return lock_file(root).with_name("run")
