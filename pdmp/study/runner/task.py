"""One job as its script sees it, and the checks round it."""

import ctypes
import gc
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import (
    AbstractContextManager,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pdmp import __version__
from pdmp.core.arrays import Table
from pdmp.core.atomic import all_or_none
from pdmp.core.errors import InputError
from pdmp.core.userfile import imported_modules
from pdmp.study.runner.digests import settings_digest, users_modules
from pdmp.study.runner.job import Order
from pdmp.study.runner.lock import require_latest
from pdmp.study.storage.checksums import checksum, note_last_read
from pdmp.study.storage.stagefile import StageFile, write_stage
from pdmp.study.storage.stamps import Stamp, stamp_of, write_record

# glibc's options M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
_KEPT_MEMORY = {-1: 2**26, -3: 2**25}


@contextmanager
def running(snakemake: Any) -> Iterator["Task"]:
    """Run a script's block as a job: what it prints goes to the log, and its outputs appear
    together, or not at all. Bad input ends it with a message and no traceback."""
    start = time.perf_counter()
    _prepare_process()
    with Path(snakemake.log[0]).open("w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                threads = os.environ.get("OMP_NUM_THREADS", "any")
                print(f"pdmp {__version__}, numerical threads: {threads}")
                task = Task(snakemake)
                with task.checked():
                    yield task
                took = time.perf_counter() - start
                print(f"Done in {took:.2f} s, peak memory {_peak_memory_mb():.0f} MB")
        except KeyboardInterrupt:
            sys.exit("Interrupted.")
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            message = f"Error: {error}" if expected else traceback.format_exc()
            with suppress(OSError):
                print(message, file=log)
            sys.exit(message)
    gc.freeze()  # or Python's exit would search all that is left for garbage


class Task:
    def __init__(self, snakemake: Any) -> None:
        params = dict(snakemake.params.items())
        self._order: Order = params.pop("order")
        self.job = self._order.job
        self.settings = {name: value for name, value in params.items() if value is not None}
        self.input: dict[str, list[str]] = {
            name: [paths] if isinstance(paths, str) else list(paths)
            for name, paths in snakemake.input.items()
        }
        self._marker = self.input.pop("stale", None)  # Snakemake's cue to run, and no data
        self.output: dict[str, str] = dict(snakemake.output.items())
        self.told: Mapping[str, Any] = {}  # by a report, for the end of the run
        self._checksums: dict[str, str] = {}
        self._touched = False

    def open(self, kind: str) -> StageFile:
        """The first input of a kind."""
        return StageFile(self.input[kind][0])

    def inputs_ending(self, suffix: str) -> list[str]:
        return [path for paths in self.input.values() for path in paths if path.endswith(suffix)]

    def figure(self, kind: str) -> list[str]:
        return [self.output[kind], self.output[f"{kind}_pdf"]]

    def header(self, earlier: dict[str, Any]) -> dict[str, Any]:
        """For its stage files: that of the stage before, with this one's settings added."""
        settings = earlier.get("settings", {}) | self.settings
        return earlier | {"recipe": self._order.origin.recipe, "settings": settings}

    def write(
        self, kind: str, header: dict[str, Any]
    ) -> AbstractContextManager[Callable[[int, Table], None]]:
        return write_stage(self.output[kind], kind, header, self.stamp)

    def save(self, tables: dict[str, Table], earlier: dict[str, Any]) -> None:
        """Stage files of one table each."""
        for kind, table in tables.items():
            with self.write(kind, self.header(earlier)) as append:
                append(0, table)

    def stamp(self) -> Stamp:
        """What its outputs are made from, with the modules that the user's code has imported."""
        known = {Path(path).resolve(): path for path in self._checksums}
        # With sys.path as their code left it, the text also shows what a child process imports.
        named = (module for file in self._order.users_files for module in users_modules(Path(file)))
        modules = {str(module): checksum(module) for module in named} | imported_modules()
        for module, digest in modules.items():
            self._depend_on(known.get(Path(module).resolve()) or os.path.relpath(module), digest)
        return Stamp(
            self._order.origin.recipe,
            self._order.code_digest,
            self.settings,
            dict(sorted(self._checksums.items())),
            self._order.simulates_again,
            self._touched,
        )

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Hold the inputs to the plan before the block, and the user's files after it too."""
        order = self._order
        self._require_own_declarations()
        self._require_planned_inputs()
        self._require_same_files()
        with all_or_none(self.output.values(), partial(require_latest, order.root, order.run)):
            yield
            stamp = replace(self.stamp(), told=dict(self.told))
            self._require_same_files()
        for file in (file for file, output in order.users_files.items() if output):
            note_last_read(order.root, file, self._checksums[file])
        record = Path(order.origin.record)
        if finals := [path for path in self.output.values() if not path.endswith(".parquet")]:
            write_record(record, finals, stamp, self.job)
        else:
            record.unlink(missing_ok=True)  # that of an earlier --touch

    def _require_own_declarations(self) -> None:
        """`use rule … with:` can give a rule other inputs or params than its recipe is made of."""
        order = self._order
        ours = set(order.made_from).difference(order.users_files)
        theirs = {output or file for file, output in order.users_files.items()}
        declared = {path for paths in self.input.values() for path in paths}
        same_inputs = self._marker is not None and ours <= declared <= ours | theirs
        if not same_inputs or settings_digest(self.settings) != order.settings_digest:
            raise InputError(
                f"The rule {self.job.stage} was given other inputs or params than its own, so its "
                "results would be stamped wrongly. Change the config instead."
            )

    def _require_planned_inputs(self) -> None:
        for path, origin in self._order.made_from.items():
            stamp = stamp_of(path, Path(origin.record))
            if stamp.recipe != origin.recipe:
                raise InputError(
                    f"{path} is damaged, was changed, or is not what the config now asks for. Run "
                    "snakemake again, which makes it anew."
                )
            self._touched |= stamp.touched
            for file, digest in stamp.checksums.items():
                self._depend_on(file, digest)

    def _require_same_files(self) -> None:
        for file in self._order.users_files:
            self._depend_on(file, checksum(file))

    def _depend_on(self, file: str, digest: str) -> None:
        if self._checksums.setdefault(file, digest) != digest:
            raise InputError(
                f"{file} has changed since this run began, so the results would be a mix of its "
                "two versions. Run snakemake again."
            )


def _prepare_process() -> None:
    gc.freeze()  # the libraries are loaded by now, and hold no garbage to search for
    # A process that the user's code spawns would run this file again, as its main module.
    vars(sys.modules["__main__"]).pop("__file__", None)
    # By default glibc hands back each replicate's arrays, and the next one faults them in again.
    with suppress(AttributeError):  # another C library
        for option, size in _KEPT_MEMORY.items():
            ctypes.CDLL(None).mallopt(option, size)


def _peak_memory_mb() -> float:
    # Linux's getrusage would report the peak of the process that started us, if it is higher.
    with suppress(OSError, StopIteration), Path("/proc/self/status").open() as status:
        return int(next(line for line in status if line.startswith("VmHWM")).split()[1]) / 1024
    import resource

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
