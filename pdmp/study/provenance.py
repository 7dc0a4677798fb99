"""Where a report's numbers came from, as the stage files that it shows have it."""

from typing import TYPE_CHECKING

from pdmp.report.page import Provenance
from pdmp.study.stagefile import StageFile

if TYPE_CHECKING:
    from pdmp.study.task import Task


def provenance_of(task: "Task") -> Provenance:
    """The task has held each file's recipe against these settings, so they are the files' too."""
    paths = [path for paths in task.input.values() for path in paths if path.endswith(".parquet")]
    headers = [StageFile(path).about for path in paths]
    checksums: dict[str, str] = {}
    for settings in (header["settings"] for header in headers):
        for entry in (settings, settings.get("model", {}), settings.get("estimator", {})):
            checksums |= entry.get("checksums", {})
    made_by = {", ".join(map(" ".join, header["versions"].items())) for header in headers}
    return Provenance(task.settings, checksums, sorted(made_by))
