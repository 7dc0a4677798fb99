"""What a run prints. Snakemake's log file, its errors and the user's own rules stay in full."""

import logging
import re
import sys
import time
from collections.abc import Iterator
from typing import Any

from pdmp.core.wrapping import bullet, printable
from pdmp.study.graph import Graph
from pdmp.study.stages import results_of

_ROUTINE = re.compile(
    r"Select jobs|Execute \d+ jobs|Using shell|Rules claiming|Group jobs: inactive|Conda env\w+: ig"
    r"|Removing temporary output|Building DAG|Assuming unrestricted|Provided remote|Provided res"
    r"|Job \S+ has been submitted"
)
_MOST_LINES = 5  # of each kind, for one report
_QUIET_SECONDS = 600


class Progress(logging.Filter):
    """In place of a paragraph a job: a line for each tenth of the run, with the time left."""

    def __init__(self, marker: str) -> None:
        """The marker is an input of all our jobs."""
        super().__init__()
        self.started = False
        self._marker, self._start, self._shown = marker, time.monotonic(), (0, time.monotonic())
        self._ours: set[int] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        about, event = vars(record), str(getattr(record, "event", "")).rpartition(".")[2].lower()
        if record.levelno > logging.INFO:
            return True
        if event == "workflow_started":
            self.started = True
        elif event == "job_info" and self._is_routine(about):
            self._ours.add(about.get("jobid", -1))
        elif event == "job_finished":
            return about.get("job_id") not in self._ours
        elif event == "progress" and about.get("total"):
            self._show(about["done"], about["total"])
        elif event != "group_info":
            return not _ROUTINE.match(str(record.msg))
        return False

    def _is_routine(self, job: dict[str, Any]) -> bool:
        """Ours, or a target that only gathers files."""
        inputs = job.get("input", [])
        return any(self._marker in path for path in inputs) or bool(
            inputs and not job.get("output")
        )

    def _show(self, done: int, total: int) -> None:
        now, live = time.monotonic(), sys.stderr.isatty()
        line = f"{done} of {total} steps ({done / total:.0%}) done in {_span(now - self._start)}"
        if done < total:
            line += f", about {_span((now - self._start) * (total - done) / done)} left"
        if 10 * done // total > self._shown[0] or now - self._shown[1] > _QUIET_SECONDS:
            self._shown = 10 * done // total, now
            print(f"{line}\033[K" if live else line, file=sys.stderr, flush=True)
        elif live:  # overwritten by whatever comes next
            print(f"{line}\033[K", end="\r", file=sys.stderr, flush=True)


def closing_lines(graph: Graph) -> Iterator[str]:
    """Each report that is up to date, with its headline and its warnings."""
    for name in [*graph.plan.studies, *graph.plan.datasets]:
        job, output = results_of(graph.plan, name)[0]
        made = graph.made(job, again=True)
        if not graph.is_done(job):
            if made:
                yield f"\n{printable(graph.path((job, output)))} is out of date."
            continue
        yield f"\nReport: {printable(graph.path((job, output)))}"
        for kind, prefix in [("warnings", "Warning: "), ("findings", ""), ("notes", "Note: ")]:
            told = made[0].get(kind, [])
            yield from (bullet(prefix + line) for line in told[:_MOST_LINES])
            if len(told) > _MOST_LINES:
                yield f"- The report has {len(told)} {kind} in all."


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
