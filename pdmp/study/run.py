"""One run of Snakemake over one config: its lock, what it finds stale, and how it ends."""

import atexit
import os
import sys
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError
from pdmp.study.config import Entry
from pdmp.study.digests import settings_digest
from pdmp.study.graph import Graph
from pdmp.study.host import LOGGER, Host
from pdmp.study.job import Job, Recipe
from pdmp.study.last_screen import last_screen
from pdmp.study.lock import claim, latest_run, lock_file, take_lock
from pdmp.study.marker import Marker
from pdmp.study.placement import Placement
from pdmp.study.plan import Plan
from pdmp.study.progress import Progress
from pdmp.study.settings import Settings
from pdmp.study.stages import BULKY, Stage
from pdmp.study.stamps import TOUCHED
from pdmp.study.touch import stamp_touched
from pdmp.study.unused import planned_files, remove, unused_results
from pdmp.study.users_files import UsersFiles

_MARKER, _PROGRESS = Marker(), Progress()
_runs: list["Run"] = []


def run_of(workflow: Any, config: dict[str, Any]) -> "Run":
    """Snakemake reads a module's Snakefile once for each `use rule`, all within the same run."""
    host = Host(workflow)
    absent: dict[str, InputError] = {}
    checked, source = host.choose_config(config, absent)
    root = host.prefixed(checked["output_folder"])
    config.update(deepcopy(checked))
    for run in _runs:
        if run.is_of(workflow, root, checked):
            return run
    run = Run(workflow, config, checked, root, absent)
    if host.is_main:
        run.begin(source)
    _runs.append(run)
    return run


class Run:
    graph: Graph  # once the rules have been read

    def __init__(
        self,
        workflow: Any,
        config: dict[str, Any],
        checked: Entry,
        root: str,
        absent: dict[str, InputError],
    ) -> None:
        """`config` is Snakemake's, `root` the output folder, and `absent` as in `load_config`."""
        self._workflow, self._config, self._folder = workflow, config, Path.cwd()
        self.host, self.plan, self.root = Host(workflow), Plan(checked), root
        self.settings = Settings(self.plan, root)
        self.users_files = UsersFiles(self.host.has_rule, absent)
        self.placement = Placement(self.plan, self.settings, root, self.users_files.has_rule)
        self.marker = _MARKER
        self._token = latest_run(root)
        self._seen: dict[Job, str] = {}  # the jobs of the DAG, and why each is stale

    def is_of(self, workflow: Any, root: str, checked: Entry) -> bool:
        return workflow is self._workflow and (root, checked) == (self.root, self.plan.config)

    def begin(self, source: str) -> None:
        """In the main process only. `source` says where the config came from."""
        writes = not self.host.only_looks
        places = [Path(".snakemake", "pdmp.lock"), lock_file(self.root)]
        free = all(take_lock(place, keep=writes) for place in places)
        if writes and not free:
            raise InputError(
                f"Another run is at work in {Path.cwd()}, or on {self.root}/. Wait for it to end, "
                "or stop it; the lock then clears itself."
            )
        self.marker.renew(free)
        LOGGER.addFilter(self.marker)
        self.host.restore_triggers()
        print(f"pdmp reads {source}, and writes to {self.root}/", file=sys.stderr)
        if writes:
            self._token = claim(self.root)
            self.host.spare_the_scheduler()
            _PROGRESS.watch(LOGGER, tidies=not self.host.is_verbose)
            atexit.register(self._end)

    def take_stages(self, stages: Iterable[Stage]) -> None:
        if not hasattr(self, "graph"):
            self.graph = Graph(self.plan, self.root, stages, self.users_files.has_rule)

    def is_stale(self, job: Job) -> bool:
        """Asked once for each job of Snakemake's DAG. A submission's own jobs are forced."""
        self._require_same_setting()
        if not self.host.is_main:
            return False
        reason = self._seen[job] = self.graph.why_stale(job)
        if self.host.only_reports:
            self._vouch_for_report(job, reason)
        if reason:
            self.marker.condemn(self.graph.outputs(job).values(), self.graph.log(job), reason)
        return bool(reason)

    def recipe(self, job: Job) -> Recipe:
        graph, again = self.graph, self.graph.simulates_again(job)
        keys = [key for key in graph.inputs(job) if not (again and key in BULKY)]
        return Recipe(
            job,
            graph.origin(job),
            graph.code(job),
            settings_digest(graph.settings(job)),
            {path: graph.origin(maker) for path, maker in graph.made_from(job, keys).items()},
            graph.users_files(job),
            again,
            self.root,
            self._token,
        )

    def _require_same_setting(self) -> None:
        planned = self.plan.config
        if any(self._config.get(key) != planned[key] for key in planned if key != "user"):
            raise InputError(
                "the config was changed after pdmp's rules had read it. Put configfile: above the "
                "line that includes them."
            )
        if Path.cwd() != self._folder:
            raise InputError(
                "the working folder was changed after pdmp's rules had been read. Put workdir: "
                "above the line that includes them, or use --directory."
            )

    def _vouch_for_report(self, job: Job, reason: str) -> None:
        """For `snakemake --report`, which bundles whatever files there are."""
        if reason:
            raise InputError(
                f"the results of {job.name} are stale, so no report was written: {reason}. Run "
                "snakemake first, with the same config."
            )
        if any(stamp.touched for stamp in self.graph.stamps(job)):
            self._config["pdmp_warning"] = TOUCHED  # for workflow/report/workflow.rst

    def _end(self) -> None:
        if not (_PROGRESS.started and self._seen):
            return
        os.chdir(self._folder)
        graph = self.graph
        if self.host.touches:
            stale = [job for job, reason in self._seen.items() if reason]
            stamp_touched(graph, stale, self.marker.is_older_than)
        graph.look_again()
        renewed = [
            job.name
            for job in map(graph.report, self.plan.names)
            if self.marker.is_older_than(graph.outputs(job)["report"]) and graph.is_done(job)
        ]
        planned = planned_files(graph) if renewed else set()
        for name in renewed:
            remove(unused_results(graph, name, planned, only_stale=True), self.root)
        for line in last_screen(graph):
            print(line, file=sys.stderr)
