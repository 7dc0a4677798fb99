"""How Snakemake learns that a job's files are stale, whatever its own records say.

The marker is an input of each of our jobs. Every run writes it anew, and calls it `ancient` for the
jobs whose files are fresh. So it is newer than just those outputs that must be made again.
"""

import logging
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path

from pdmp.core.wrapping import printable

_PATH = Path(".snakemake", "pdmp-settings-or-code-changed")
_UPDATED = re.compile(r"Updated input files: ([^;]*)")


class Marker(logging.Filter):
    """As a filter of Snakemake's log, it puts what has changed in the place of its own name."""

    def __init__(self) -> None:
        super().__init__()
        self.path = str(_PATH)
        self._reasons: dict[str, str] = {}  # by a job's log file

    def renew(self, folder_is_free: bool) -> None:
        """Leave it alone under a live run, whose outputs would else look older than an input."""
        if folder_is_free or not _PATH.exists():
            _PATH.parent.mkdir(exist_ok=True)
            _PATH.write_text(uuid.uuid4().hex, encoding="utf-8")

    def condemn(self, outputs: Iterable[str], log: str, reason: str) -> None:
        """See that these outputs are older than the marker, and note why for the log."""
        self._reasons[log] = reason
        now = _PATH.stat().st_mtime
        for path in filter(self.written_this_run, outputs):
            os.utime(path, (now - 2, now - 2))  # dated by another clock, it would pass as new

    def written_this_run(self, path: str) -> bool:
        return Path(path).exists() and Path(path).stat().st_mtime >= _PATH.stat().st_mtime

    def filter(self, record: logging.LogRecord) -> bool:
        job = vars(record)
        inputs = job.get("input") or []
        if "reason" in job and any(self.path in path for path in inputs):
            job["is_pdmp"] = True
            job["input"] = [path for path in inputs if self.path not in path]
            reason = self._reasons.get(next(iter(job.get("log", [])), ""))
            if reason:
                job["reason"] = _UPDATED.sub(
                    lambda found: (
                        f"Out of date: {printable(reason)}" if self.path in found[1] else found[0]
                    ),
                    job["reason"],
                )
        return True
