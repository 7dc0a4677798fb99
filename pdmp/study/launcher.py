"""The shell commands of a run's jobs, and the fork server that they call."""

import atexit
import os
import pickle
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from pdmp.core.installation import PACKAGE
from pdmp.study.graph import Graph
from pdmp.study.plan import Job

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "GOTO", "MKL", "NUMEXPR")}
# Or glibc hands back each replicate's arrays, and the next one faults them in again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


class Launcher:
    def __init__(self, graph: Graph, own_environments: bool) -> None:
        """With environments of their own, as by --use-conda, jobs take the Python of those."""
        self._graph, self._own_environments = graph, own_environments
        self._folder = tempfile.mkdtemp(prefix="pdmp-")
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)

    def prepare(self, serve: bool) -> None:
        """Before a run. Jobs get the plan as it is now."""
        if serve and not self._own_environments:
            with suppress(OSError):  # such as too long a path for a socket; jobs then start singly
                self._start_server()
        for job in self._graph.jobs() if serve else []:
            self._graph.recipe(job)
        Path(self._folder, "graph").write_bytes(pickle.dumps(self._graph))

    def command(self, job: Job, simulates_again: bool) -> str:
        python = "python" if self._own_environments else sys.executable
        words = [f"{name}={value}" for name, value in job._asdict().items() if value][1:]
        if simulates_again:
            words.append("again")
        script = str(PACKAGE / "study" / "launch.py")
        return shlex.join([python, "-SP", script, self._folder, job.stage, *words])

    def _will_draw(self) -> bool:
        """A guess, so that Matplotlib can load while Snakemake plans and other cores are idle."""
        graph = self._graph
        names = [*graph.plan.studies, *graph.plan.datasets]
        missing = any(not Path(graph.root, name, "report.html").exists() for name in names)
        return missing and not any(word.endswith((".csv", ".parquet")) for word in sys.argv)

    def _start_server(self) -> None:
        with socket.socket(socket.AF_UNIX) as batches, socket.socket(socket.AF_UNIX) as others:
            for name, listener in [("batches", batches), ("others", others)]:
                listener.bind(f"{self._folder}/{name}")
                listener.listen(1024)
            code = "from pdmp.study.forkserver import main; main()"
            descriptors = [batches.fileno(), others.fileno()]
            words = [self._folder, *map(str, descriptors), "draws" if self._will_draw() else ""]
            server = subprocess.Popen(
                [sys.executable, "-P", "-c", code, *words],
                stdin=subprocess.PIPE,
                pass_fds=descriptors,
                env=_KEEP_MEMORY | os.environ | _ONE_THREAD,
            )
        atexit.register(server.communicate)
