"""Runs jobs in forks of a process that has the libraries loaded, which saves most of a small job.

Each job is still a process of its own. The server listens in a private folder, for one run.
"""

import gc
import io
import os
import pickle
import select
import shutil
import socket
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from pdmp.study.digests import imports_of
from pdmp.study.graph import Graph
from pdmp.study.plan import Job
from pdmp.study.task import run_logged
from pdmp.study.unused import tell_unused


def main() -> None:
    """With a job, does it. Without, serves until standard input closes, as Snakemake's end does."""
    folder, *words = sys.argv[1:]
    if words[0].endswith("_unused"):
        return tell_unused(_graph(folder), delete=words[0] == "pdmp_clean_unused")
    if not words[0].isdigit():
        sys.exit(run_logged(_graph(folder), *_job(words)) or None)
    # A twin serves the batches, which so do not wait while pandas and Matplotlib load.
    twin = os.fork()
    ours, theirs = map(int, words[1::-1] if twin else words[:2])
    os.close(theirs)
    if twin and words[2]:
        with suppress(Exception, KeyboardInterrupt):
            import_module("pdmp.study.observed")
            _draw_once()
    with suppress(KeyboardInterrupt), socket.socket(fileno=ours) as listener:
        while listener in select.select([listener, sys.stdin], [], [])[0]:
            with listener.accept()[0] as client, client.makefile("rb") as stream:
                request, *environment = os.fsdecode(stream.read(int(stream.readline()))).split("\0")
                graph, (job, again) = _graph(folder), _job(request.split())
                _load_libraries(graph, job)
                if not os.fork():
                    listener.close()
                    _serve(client, environment, graph, job, again)
            _reap(os.WNOHANG)
    shutil.rmtree(folder, ignore_errors=True)
    _reap(0)
    os._exit(0)  # unloading the libraries would only keep the user waiting


def _serve(
    client: socket.socket, environment: list[str], graph: Graph, job: Job, again: bool
) -> None:
    def end_with_client() -> None:
        client.recv(1)
        os._exit(1)

    try:
        threading.Thread(target=end_with_client, daemon=True).start()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.environ.update(line.partition("=")[::2] for line in environment)
        np.random.seed()  # noqa: NPY002 (or users' code would draw the same numbers in every job)
        client.sendall(run_logged(graph, job, again).encode(errors="replace") + b"\0")
    finally:
        os._exit(0)


@cache
def _graph(folder: str) -> Graph:
    return pickle.loads(Path(folder, "graph").read_bytes())


def _job(words: list[str]) -> tuple[Job, bool]:
    stage, *wildcards = (word for word in words if word != "again")
    return Job(stage, **dict(word.split("=") for word in wildcards)), "again" in words


def _load_libraries(graph: Graph, job: Job) -> None:
    loaded = len(sys.modules)
    modules = [".".join(parts[:-1] or parts) for _, parts in imports_of(graph.script(job))]
    settings = graph.settings(job)
    if "vector_field" in settings.get("model", {}):
        modules.append("scipy.integrate")
    if "file" in settings.get("estimator", {}):
        modules.append("pandas")
    if job.stage in ("compare_with_theory", "tabulate_dataset"):
        modules.append("scipy.special")
    with suppress(Exception):  # the job then meets the fault, and logs it
        for module in modules:
            import_module(module)
        if job.stage.startswith("plot"):
            _draw_once()
    if len(sys.modules) > loaded:
        gc.freeze()  # or each fork would copy the pages that the collector walks


@cache
def _draw_once() -> None:
    """Matplotlib loads its writers, fonts and parsers on first use."""
    from pdmp.report.figures.style import panels, write_figure

    figure, (axes,) = panels(1)
    axes.set(title=r"$\hat\theta$", xticks=[], yticks=[])
    for form in ("png", "pdf"):
        write_figure(figure, io.BytesIO(), form)


def _reap(flags: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, flags)[0]:
            pass
