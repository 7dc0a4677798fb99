"""What a run prints as it goes. Snakemake's log, its errors and the user's rules stay in full."""

import logging
import re
import sys
import time
from typing import Any

_ROUTINE = re.compile(
    r"Select jobs|Execute \d+ jobs|Using shell|Rules claiming|Group jobs: inactive|Conda env\w+: ig"
    r"|Removing temporary output|Building DAG|Assuming unrestricted|Provided remote|Provided res"
    r"|Job \S+ has been submitted"
)
_FAILED = "Exiting because a job execution failed"
_QUIET_SECONDS = 600


class Progress(logging.Filter):
    """In place of a paragraph a job: a line for each tenth of the run, with the time left."""

    def __init__(self, tidies: bool) -> None:
        """Unless it `tidies`, it only notes that the run has started, or has failed."""
        super().__init__()
        self.started = self.failed = False
        self._tidies = tidies
        self._start, self._shown = time.monotonic(), (0, time.monotonic())
        self._ours: set[int] = set()

    def watch(self, logger: logging.Logger) -> None:
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        about, event = vars(record), str(getattr(record, "event", "")).rpartition(".")[2].lower()
        self.started |= event == "workflow_started"
        self.failed |= str(record.msg).startswith(_FAILED)
        if record.levelno > logging.INFO or not self._tidies:
            return True
        if event == "job_info" and self._is_routine(about):
            self._ours.add(about.get("jobid", -1))
        elif event == "job_finished":
            return about.get("job_id") not in self._ours
        elif event == "progress" and about.get("total"):
            self._show(about["done"], about["total"])
        elif event not in ("group_info", "workflow_started"):
            return not _ROUTINE.match(str(record.msg))
        return False

    def _is_routine(self, job: dict[str, Any]) -> bool:
        """Ours, or a target that only gathers files."""
        return bool(job.get("is_pdmp") or (job.get("input") and not job.get("output")))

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


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
