"""One run of Snakemake over one config: its lock, what it finds stale, and each job's order."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError
from pdmp.study.config.file_search import FileSearch
from pdmp.study.config.loading import Entry
from pdmp.study.runner.digests import settings_digest
from pdmp.study.runner.graph import Graph
from pdmp.study.runner.host import Host, before_each_message
from pdmp.study.runner.job import Job, Order
from pdmp.study.runner.lock import claim, lock_file, require_latest, submitting_run, take_lock
from pdmp.study.runner.marker import Marker
from pdmp.study.runner.placement import Placement
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.runner.stages import BULKY, Stage
from pdmp.study.runner.users_files import UsersFiles
from pdmp.study.storage.stamps import TOUCHED


class Run:
    graph: Graph  # once the rules have been read

    def __init__(
        self,
        host: Host,
        config: dict[str, Any],
        checked: Entry,
        root: str,
        search: FileSearch,
        marker: Marker,
    ) -> None:
        """`config` is Snakemake's own, `checked` is ours, and `root` is the output folder."""
        self.host, self.root, self.search, self.marker = host, root, search, marker
        self.plan, self.folder = Plan(checked), Path.cwd()
        self.settings = Settings(self.plan, root)
        self.users_files = UsersFiles(host, search)
        self.placement = Placement(self.plan, self.settings, root, self.users_files.has_rule)
        self.seen: dict[Job, str] = {}  # the jobs of Snakemake's DAG, and why each was stale
        self._config, self._token = config, ""

    def begin(self, source: str) -> None:
        """Take the folder. `source` says where the config came from."""
        if not self.host.is_main:
            self._token = submitting_run(self.root)
            require_latest(self.root, self._token)  # before Snakemake deletes the old outputs
            return
        writes = not self.host.only_looks
        places = [Path(".snakemake", "pdmp.lock"), lock_file(self.root)]
        free = all(take_lock(place, keep=writes) for place in places)
        if writes and not free:
            raise InputError(
                f"Another run is at work in {Path.cwd()}, or on {self.root}/. Wait for it to end, "
                "or stop it; the lock then clears itself."
            )
        self.marker.renew(free)
        print(f"pdmp reads {source}, and writes to {self.root}/", file=sys.stderr)
        if writes:
            self._token = claim(self.root)
        if self.host.only_reports:
            before_each_message(self._require_no_pending_rule)

    def take_stages(self, stages: Iterable[Stage]) -> None:
        if not hasattr(self, "graph"):
            self.graph = Graph(self.plan, self.root, stages, self.users_files.has_rule)

    def mark_if_stale(self, job: Job) -> bool:
        """Judge a job of Snakemake's DAG. A submission's own jobs are forced, and need none."""
        self._require_same_config_and_folder()
        if not self.host.is_main:
            return False
        reason = self.seen[job] = self.graph.why_stale(job)
        if self.host.only_reports:
            if reason:
                raise InputError(_no_report(job.name, reason))
            if any(stamp.touched for stamp in self.graph.stamps(job)):
                self._config["pdmp_warning"] = TOUCHED  # for workflow/report/workflow.rst
        if reason:
            self.marker.condemn(self.graph.outputs(job).values(), self.graph.log(job), reason)
        return bool(reason)

    def order(self, job: Job) -> Order:
        graph, again = self.graph, self.graph.simulates_again(job)
        keys = [key for key in graph.inputs(job) if not (again and key in BULKY)]
        return Order(
            job,
            graph.origin(job),
            graph.code(job),
            settings_digest(graph.settings(job)),
            {path: graph.origin(maker) for path, maker in graph.made_from(job, keys).items()},
            {path: self.users_files.as_output(path) for path in graph.users_files(job)},
            again,
            self.root,
            self._token,
        )

    def _require_same_config_and_folder(self) -> None:
        planned = self.plan.config
        if any(self._config.get(key) != planned[key] for key in planned if key != "user"):
            raise InputError(
                "the config was changed after pdmp's rules had read it. Put configfile: above the "
                "line that includes them."
            )
        if Path.cwd() != self.folder:
            raise InputError(
                "the working folder was changed after pdmp's rules had been read. Put workdir: "
                "above the line that includes them, or use --directory."
            )

    def _require_no_pending_rule(self) -> None:
        """`snakemake --report` bundles what is there, even if a rule is due to remake its data."""
        pending = self.host.pending_outputs()
        for job in self.seen if pending else []:
            for file in self.graph.users_files(job):
                if self.users_files.as_output(file) in pending:
                    sys.exit(f"Error: {_no_report(job.name, f'{file} is due to be made again')}")


def _no_report(name: str, reason: str) -> str:
    return (
        f"the results of {name} are stale, so no report was written: {reason}. Run snakemake "
        "first, with the same config."
    )
