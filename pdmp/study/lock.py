"""Keeps two runs out of one folder, with a lock that ends with its process, however that ends."""

import fcntl
import os
from pathlib import Path

_held: set[Path] = set()


def take_lock(path: Path, keep: bool = True) -> bool:
    """On a file or a folder. False if another run has it."""
    if path.resolve() in _held:
        return True
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return False
    except OSError as error:
        if not path.is_dir():
            print(f"This file system has no locks ({error.strerror}): start one run at a time.")
    if keep:
        _held.add(path.resolve())  # its descriptor stays open until we exit
    else:
        os.close(descriptor)
    return True
