"""The log of a job."""

import gc
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from pdmp import __version__
from pdmp.errors import InputError


@contextmanager
def logged(log: object) -> Iterator[None]:
    """Send output to the log, and a failure to the terminal too. Bad input has no traceback."""
    start = time.perf_counter()
    gc.freeze()  # the libraries are loaded; not sweeping them again shortens every job's exit
    try:
        with (
            Path(str(log)).open("w", encoding="utf-8", buffering=1) as file,
            redirect_stdout(file),
            redirect_stderr(file),
        ):
            print(
                f"pdmp {__version__}, numerical threads: {os.environ.get('OMP_NUM_THREADS', 'any')}"
            )
            yield
            print(
                f"Done in {time.perf_counter() - start:.2f} s, peak memory "
                f"{_peak_memory_mb():.0f} MB"
            )
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        message = (
            f"Error: {error}" if isinstance(error, InputError | OSError) else traceback.format_exc()
        )
        with suppress(OSError), Path(str(log)).open("a", encoding="utf-8") as file:
            print(message, file=file)
        sys.exit(message)


def _peak_memory_mb() -> float:
    # Linux's getrusage would report the peak of the process that started us, if it is higher.
    with suppress(OSError, StopIteration), Path("/proc/self/status").open() as status:
        return int(next(line for line in status if line.startswith("VmHWM")).split()[1]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
