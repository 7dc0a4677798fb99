"""`snakemake --touch`: stamp stale files as fresh, and leave word that they were only touched."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

from pdmp.core.atomic import write_text
from pdmp.core.errors import InputError
from pdmp.study.runner.graph import Graph
from pdmp.study.runner.job import Job
from pdmp.study.storage.stagefile import FORMAT_VERSION, StageFile
from pdmp.study.storage.stamps import TOUCHED, Stamp, write_record


def stamp_touched(
    graph: Graph, stale: Mapping[Job, str], was_touched: Callable[[str], bool]
) -> set[Job]:
    """Stamp the jobs that Snakemake touched, if they or anything upstream had changed.

    `stale` has each job of the run, with why it was stale. Returns those that were stamped.
    """

    @cache
    def had_changed(job: Job) -> bool:
        remade = any(map(was_touched, graph.users_files(job)))  # a rule of the user's was due
        return (
            bool(stale.get(job)) or remade or any(map(had_changed, graph.made_from(job).values()))
        )

    stamped = set()
    for job in filter(had_changed, stale):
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
        stamped.add(job)
    return stamped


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
