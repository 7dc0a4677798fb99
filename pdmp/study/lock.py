"""Keeps two runs out of one folder, with a lock that ends with its process, however that ends."""

import fcntl
import os
from pathlib import Path

from pdmp.errors import InputError


def hold_lock(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)  # stays open until we exit
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another run is at work in {Path.cwd()}. Wait for it to end, or stop it; the lock "
            "then clears itself."
        ) from None
    except OSError as error:
        print(f"This file system has no locks ({error.strerror}): start only one run at a time.")
