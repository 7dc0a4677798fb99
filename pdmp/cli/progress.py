"""What the command is doing, shown on a terminal once the work has taken a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 1.5  # seconds since the command began; quicker work shows nothing
_BEGAN = time.monotonic()


@contextmanager
def working_on(step: str) -> Iterator[None]:
    """One line on standard error, wiped when the step ends."""
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()

    def show() -> None:
        shown = False
        while not done.wait(0.25):
            if shown := (elapsed := time.monotonic() - _BEGAN) > _PATIENCE:
                print(f"\r{step}... {elapsed:.0f} s\033[K", end="", file=sys.stderr, flush=True)
        if shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
