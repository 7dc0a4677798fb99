"""Outputs that have left the config. Only a file that proves to be ours is ever deleted."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.wrapping import printable
from pdmp.study.runner.graph import Graph
from pdmp.study.runner.job import Job
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.storage.stamps import read_record, stamp_of


def planned_files(graph: Graph) -> set[Path]:
    return {
        Path(path)
        for job in graph.jobs(graph.plan.names)
        for path in (*graph.outputs(job).values(), str(graph.record(job)), graph.log(job))
    }


def unused_results(
    graph: Graph, name: str, planned: set[Path], only_stale: bool = False
) -> list[Path]:
    """The tables and figures in one folder, and their records, that its config no longer makes."""
    folder = Path(graph.root, name)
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
            ours = [path for path in paths if path.is_file() and stamp_of(str(path), record).recipe]
            unused += [*(path for path in ours if path not in planned), record]
    return unused


def unused_files(graph: Graph) -> Iterator[Path]:
    """The same in every folder, with the stage files and the logs."""
    planned = planned_files(graph)
    kinds = {Path(path).name for stage in graph.stages.values() for path in stage.outputs.values()}
    for folder in sorted(Path(graph.root).glob("*/stages")):
        yield from unused_results(graph, folder.parent.name, planned)
        for path in sorted(set(folder.rglob("*.parquet")) - planned):
            if path.name in kinds and _is_stage_file(path):
                yield path
        for path in sorted(set(folder.parent.glob("logs/**/*.log")) - planned):
            with path.open("rb") as log:
                if b", numerical threads: " in log.readline(200):
                    yield path


def tell_unused(graph: Graph, delete: bool) -> str:
    files = list(dict.fromkeys(unused_files(graph)))
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    if delete:
        remove(files, graph.root)
    verb = "Deleted" if delete else "The rule pdmp_clean_unused would delete"
    total = f"{verb} {len(files):,} files ({megabytes:,.1f} MB) that this config does not make."
    return "\n".join([*(printable(str(file)) for file in files), total])


def remove(files: Iterable[Path], root: str) -> None:
    """Delete the files, and the folders that this leaves empty."""
    for file in list(files):
        file.unlink(missing_ok=True)
        with suppress(OSError):
            for folder in file.relative_to(root).parents[:-1]:
                (root / folder).rmdir()


def _is_fresh(graph: Graph, record: dict[str, Any]) -> bool:
    """A table may be fresh though the config does not ask for it, if a user's rule does."""
    try:
        job = Job(*record["job"])
        return graph.recipe(job) == record["recipe"] and not graph.why_stale(job)
    except (LookupError, TypeError, InputError):
        return False


def _is_stage_file(path: Path) -> bool:
    try:
        StageFile(path)
    except InputError:
        return False
    return True
