"""Where a report's numbers came from, as the stage files that it shows have it."""

from typing import TYPE_CHECKING

from pdmp.report.page import Provenance
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.storage.stamps import TOUCHED

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task


def provenance_of(task: "Task") -> Provenance:
    """The task has held each file's recipe against these settings, so they are the files' too."""
    versions = (StageFile(path).about["versions"] for path in task.inputs_ending(".parquet"))
    made_by = {", ".join(map(" ".join, each.items())) for each in versions}
    stamp = task.stamp()
    caveat = TOUCHED if stamp.touched else ""
    return Provenance(task.settings["config"], stamp.checksums, sorted(made_by), caveat)
