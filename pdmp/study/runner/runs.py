"""The runs of one Snakemake process: one for each config, as several modules may each have."""

from copy import deepcopy
from typing import Any

from pdmp.study.config.file_search import FileSearch
from pdmp.study.runner.ending import end_at_exit
from pdmp.study.runner.host import LOGGER, Host
from pdmp.study.runner.marker import Marker
from pdmp.study.runner.progress import Progress
from pdmp.study.runner.run import Run

_MARKER = Marker()
_runs: dict[int, list[Run]] = {}  # by the id of Snakemake's workflow, which each keeps alive


def run_of(workflow: Any, config: dict[str, Any]) -> Run:
    """Snakemake reads a module's Snakefile once for each `use rule`, all within the same run."""
    host, search = Host(workflow), FileSearch()
    checked, source = host.choose_config(config, search)
    root = host.prefixed(checked["output_folder"])
    config.update(deepcopy(checked))
    for run in _runs.get(id(workflow), []):
        if (run.root, run.plan.config) == (root, checked):
            return run
    run = Run(host, config, checked, root, search, _MARKER)
    run.begin(source)
    runs = _runs.setdefault(id(workflow), [])
    if host.is_main and not runs:
        LOGGER.addFilter(_MARKER)
        host.restore_triggers()
        if not host.only_looks:
            host.spare_the_scheduler()
            progress = Progress(tidies=not host.is_verbose)
            progress.watch(LOGGER)
            end_at_exit(runs, progress)
    runs.append(run)
    return run
