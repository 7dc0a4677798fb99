"""One job as its script sees it, and the checks round it."""

import os
import runpy
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from pdmp import __version__
from pdmp.core.arrays import Table
from pdmp.core.errors import InputError
from pdmp.study.digests import file_digest
from pdmp.study.graph import Graph
from pdmp.study.plan import Job
from pdmp.study.records import made_by, write_record
from pdmp.study.stagefile import StageFile, write_stage
from pdmp.study.stages import BULKY
from pdmp.study.unused import remove, unused_results


class Task:
    """A script finds this under the name `task`."""

    def __init__(self, graph: Graph, job: Job, simulates_again: bool) -> None:
        self._graph, self.job, self.plan = graph, job, graph.plan
        self._made = {"recipe": graph.recipe(job), "simulated_again": simulates_again}
        inputs = graph.inputs(job).items()
        self._inputs = {k: files for k, files in inputs if not (simulates_again and k in BULKY)}
        self.input = {kind: list(map(graph.path, files)) for kind, files in self._inputs.items()}
        self.output, self.settings = graph.outputs(job), graph.settings(job)
        self.told: dict[str, list[str]] = {}  # by a report, for the end of the run

    def open(self, kind: str) -> StageFile:
        """The first input of a kind."""
        return StageFile(self.input[kind][0])

    def figure(self, kind: str) -> list[str]:
        return [self.output[kind], self.output[f"{kind}_pdf"]]

    def header(self, earlier: dict[str, Any]) -> dict[str, Any]:
        """For its stage files: that of the stage before, with this one's settings added."""
        return earlier | self._made | {"settings": earlier.get("settings", {}) | self.settings}

    def write(
        self, kind: str, header: dict[str, Any]
    ) -> AbstractContextManager[Callable[[int, Table], None]]:
        return write_stage(self.output[kind], kind, header)

    def save(self, tables: dict[str, Table], earlier: dict[str, Any]) -> None:
        """Stage files of one table each."""
        for kind, table in tables.items():
            with self.write(kind, self.header(earlier)) as append:
                append(0, table)

    def run(self) -> None:
        graph, record = self._graph, self._graph.record(self.job)
        self._require_planned_files()
        for job, output in (file for files in self._inputs.values() for file in files):
            path = graph.path((job, output))
            if made_by(path, graph.record(job)).get("recipe") != graph.recipe(job):
                raise InputError(
                    f"{path} is damaged, or is not what the config now asks for. Run snakemake "
                    "again, which makes it anew."
                )
        try:
            runpy.run_path(str(graph.script(self.job)), {"task": self})
            self._require_planned_files()
        except Exception:
            for path in self.output.values():  # or --keep-incomplete would leave them as fresh
                Path(path).unlink(missing_ok=True)
            raise
        if finals := [path for path in self.output.values() if not path.endswith(".parquet")]:
            write_record(record, finals, self._made | self.told | {"job": self.job})
        if "report" in self.output:
            remove(unused_results(graph, self.job.name, only_stale=True), graph.root)

    def _require_planned_files(self) -> None:
        entries = [
            self.settings,
            self.settings.get("model", {}),
            self.settings.get("estimator", {}),
            *self.settings.get("candidates", {}).values(),
        ]
        for file, planned in (
            pair for each in entries for pair in each.get("checksums", {}).items()
        ):
            if file_digest(file) != planned:
                raise InputError(
                    f"{file} has changed since this run began: its checksum is not the planned "
                    "one. Run snakemake again."
                )


def run_logged(graph: Graph, job: Job, simulates_again: bool) -> str:
    """Output goes to the log. Returns the failure, if any; bad input has no traceback."""
    start, log = time.perf_counter(), graph.log(job)
    sys.dont_write_bytecode = True
    try:
        with (
            log.open("w", encoding="utf-8", buffering=1) as file,
            redirect_stdout(file),
            redirect_stderr(file),
        ):
            threads = os.environ.get("OMP_NUM_THREADS", "any")
            print(f"pdmp {__version__}, numerical threads: {threads}")
            Task(graph, job, simulates_again).run()
            took = time.perf_counter() - start
            print(f"Done in {took:.2f} s, peak memory {_peak_memory_mb():.0f} MB")
    except KeyboardInterrupt:
        return "Interrupted."
    except Exception as error:
        expected = isinstance(error, InputError | OSError)
        message = f"Error: {error}" if expected else traceback.format_exc()
        with suppress(OSError), log.open("a", encoding="utf-8") as file:
            print(message, file=file)
        return message
    return ""


def _peak_memory_mb() -> float:
    # Linux's getrusage would report the peak of the process that started us, if it is higher.
    with suppress(OSError, StopIteration), Path("/proc/self/status").open() as status:
        return int(next(line for line in status if line.startswith("VmHWM")).split()[1]) / 1024
    import resource

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
