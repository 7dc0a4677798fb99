"""`snakemake --touch`: stamp stale files as fresh, and leave word that they were only touched."""

from collections.abc import Callable, Iterable
from pathlib import Path

from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.study.graph import Graph
from pdmp.study.job import Job
from pdmp.study.stagefile import FORMAT_VERSION, StageFile
from pdmp.study.stamps import TOUCHED, Stamp, write_record


def stamp_touched(graph: Graph, stale: Iterable[Job], was_touched: Callable[[str], bool]) -> None:
    for job in stale:
        outputs = [path for path in graph.outputs(job).values() if Path(path).exists()]
        if not outputs or not all(was_touched(path) and _is_usable(path) for path in outputs):
            continue
        earlier = graph.stamps(job)[0]
        files = sorted(graph.sources(job) | earlier.checksums.keys())
        stamp = Stamp(
            graph.recipe(job),
            graph.code(job),
            graph.settings(job),
            {file: digest for file in files if (digest := graph.checksum(file))},
            earlier.simulated_again,
            touched=True,
            told=earlier.told,
        )
        if report := graph.outputs(job).get("report"):
            _add_warning(Path(report))
        write_record(graph.record(job), outputs, stamp, job)


def _is_usable(path: str) -> bool:
    """No later stage could read a stage file that is cut short, or of another format."""
    try:
        return not path.endswith(".parquet") or StageFile(path).about["format"] == FORMAT_VERSION
    except InputError:
        return False


def _add_warning(report: Path) -> None:
    page = report.read_text(encoding="utf-8")
    if TOUCHED not in page:
        write_text(report, page.replace("</h1>", f'</h1>\n<p class="warnings">{TOUCHED}</p>', 1))
