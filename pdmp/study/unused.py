"""Outputs that have left the config. Only a file that proves to be ours is ever deleted."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.wrapping import printable
from pdmp.study.graph import Graph
from pdmp.study.plan import Job
from pdmp.study.records import made_by, read_record
from pdmp.study.stages import STAGES


def unused_results(graph: Graph, name: str, only_stale: bool = False) -> list[Path]:
    """The tables and figures in one folder, and their records, that its config no longer makes."""
    folder, planned = Path(graph.root, name), _planned(graph, name)
    unused = []
    for record in sorted(folder.glob("stages/_records/**/*.json")):
        about = read_record(record)
        if (
            record not in planned
            and about["outputs"]
            and not (only_stale and _is_fresh(graph, about))
        ):
            paths = [
                folder / key for key in about["outputs"] if not {"..", "/"} & set(Path(key).parts)
            ]
            # A file that was edited is the user's now.
            ours = [path for path in paths if path.is_file() and made_by(str(path), record)]
            unused += [*(path for path in ours if path not in planned), record]
    return unused


def unused_files(graph: Graph) -> Iterator[Path]:
    """The same in every folder, with the stage files and the logs."""
    for folder in sorted(Path(graph.root).glob("*/stages")):
        name = folder.parent.name
        planned = _planned(graph, name)
        yield from unused_results(graph, name)
        kinds = {
            path.rpartition("/")[2] for stage in STAGES.values() for path in stage.outputs.values()
        }
        for path in sorted(set(folder.rglob("*.parquet")) - planned):
            if path.name in kinds and made_by(str(path), path):
                yield path
        for path in sorted(set(folder.parent.glob("logs/**/*.log")) - planned):
            with path.open("rb") as log:
                if b", numerical threads: " in log.readline(200):
                    yield path


def tell_unused(graph: Graph, delete: bool) -> None:
    files = list(unused_files(graph))
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    for file in files:
        print(printable(str(file)))
    if delete:
        remove(files, graph.root)
    verb = "Deleted" if delete else "The rule pdmp_clean_unused would delete"
    print(f"{verb} {len(files):,} files ({megabytes:,.1f} MB) that this config does not make.")


def remove(files: Iterable[Path], root: str) -> None:
    """And the folders that this leaves empty."""
    for file in list(files):
        file.unlink(missing_ok=True)
        with suppress(OSError):
            for folder in file.relative_to(root).parents[:-1]:
                (root / folder).rmdir()


def _is_fresh(graph: Graph, record: dict[str, Any]) -> bool:
    """As a table is that the config does not ask for, but a rule of the user's does."""
    try:
        return graph.recipe(Job(*record["job"])) == record["recipe"]
    except (LookupError, TypeError, InputError):
        return False


def _planned(graph: Graph, name: str) -> set[Path]:
    jobs = graph.jobs(name) if name in graph.plan.studies | graph.plan.datasets else []
    return {
        path
        for job in jobs
        for path in (*map(Path, graph.outputs(job).values()), graph.record(job), graph.log(job))
    }
