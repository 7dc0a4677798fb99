"""One run of Snakemake: its config, its lock, and what the rules ask of it.

This is the only module that looks into Snakemake's `workflow`, and always through `_peek`.
"""

import atexit
import logging
import os
import re
import sys
import uuid
from collections.abc import Callable
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

from pdmp.core.errors import InputError
from pdmp.core.installation import TEMPLATE
from pdmp.study import batches
from pdmp.study.config_choice import choose_config
from pdmp.study.graph import Graph, side_name
from pdmp.study.launcher import Launcher
from pdmp.study.lock import take_lock
from pdmp.study.plan import Job, Plan
from pdmp.study.stagefile import StageFile
from pdmp.study.stages import BULKY, STAGES, at, results_of, wildcard_choices
from pdmp.study.terminal import Progress, closing_lines

# An input of every job: new for those whose files are stale, and ancient for the others.
MARKER = ".snakemake/pdmp-settings-or-code-changed"
_LOGGER = logging.getLogger("snakemake.logging")
_ONLY_LOOKS = re.compile(
    r"-[npq]*n[npq]*|-[SDl]|--(dry-?run|lint|report|list.*|.*summary|d3dag|dag|(rule|file)graph)(=.*)?"
)


class Run:
    def __init__(
        self, workflow: Any, config: dict[str, Any], ancient: Callable[[str], Any]
    ) -> None:
        self._workflow, self._config, self._ancient = workflow, config, ancient
        self._simulating: set[Job] = set()
        self._main = self._peek("is_main_process", "--target-jobs" not in sys.argv)
        looks = self._peek("output_settings.dryrun") or any(map(_ONLY_LOOKS.fullmatch, sys.argv))
        looks = looks and "--report-after-run" not in sys.argv
        checked, source = self._choose_config()
        self.plan, self.output = Plan(checked), checked["output_folder"]
        # A module's prefix goes before all relative paths of its rules.
        modify = self._peek("modifier.path_modifier.modify", lambda path, kind: path)
        self.graph = Graph(self.plan, str(modify(self.output, "output")))
        self._jobs = list(self.graph.jobs())
        self._marker = Path(MARKER).resolve() if self.graph.root != self.output else Path(MARKER)
        config.update(deepcopy(checked))
        self._planned = checked
        self._launcher = Launcher(
            self.graph, bool(self._peek("deployment_settings.deployment_method"))
        )
        if self._main:
            self._lock(keep=not looks)
            print(f"pdmp reads {source}, and writes to {self.graph.root}/", file=sys.stderr)
        if not looks:
            self._launcher.prepare(serve=self._main)
        if self._main and not looks:
            # Hooks are the user's, so a log record is our sign that the scheduler has been made.
            _LOGGER.addFilter(self._disable_rate_limiter)
            if not self._peek("output_settings.verbose"):
                self._tidy_terminal()

    def results(self) -> list[str]:
        names = [*self.plan.studies, *self.plan.datasets]
        return [self._unprefixed(file) for name in names for file in results_of(self.plan, name)]

    def patterns(self, stage: str) -> dict[str, str]:
        """A rule's outputs. Their wildcards are constrained in place, to leave the user's free."""
        choices = wildcard_choices(self.plan, stage)
        constrained = {name: f"{{{name},{pattern}}}" for name, pattern in choices.items()}
        paths = {kind: f"{{name}}/{path}" for kind, path in STAGES[stage].outputs.items()}
        return {kind: f"{self.output}/{path.format(**constrained)}" for kind, path in paths.items()}

    def log_pattern(self, stage: str) -> str:
        return f"{self.output}/{{name}}/logs/{side_name(stage)}.log"

    def inputs(self, job: Job) -> list[Any]:
        if any(
            self._config.get(key) != value for key, value in self._planned.items() if key != "user"
        ):
            sys.exit(
                "Error: the config was changed after pdmp's rules had read it. Put configfile: "
                "above the line that includes them."
            )
        inputs = self.graph.inputs(job)
        if again := self.graph.simulates_again(job):
            self._simulating.add(job)
        files = [
            each
            for kind, files in inputs.items()
            if not (again and kind in BULKY)
            for each in files
        ]
        stale = self._main and self.graph.is_stale(job)
        for path in map(Path, self.graph.outputs(job).values() if stale else []):
            if path.exists() and path.stat().st_mtime >= (now := self._marker.stat().st_mtime):
                os.utime(path, (now - 2, now - 2))  # dated by another clock, it would pass as new
        marker = str(self._marker)
        return [*map(self._unprefixed, files), marker if stale else self._ancient(marker)]

    def command(self, job: Job) -> str:
        return self._launcher.command(job, job in self._simulating)

    def size(self, job: Job) -> batches.Size:
        """A model in a file has told its number of states once it has been checked."""
        if job.spelt_out().model and "file" in self.plan.model(job):
            try:
                checked = StageFile(self.graph.path((at("check_model", job), "model")))
                return self.plan.size(job, len(checked.states))
            except InputError:
                pass
        return self.plan.size(job)

    def is_small(self, stage: str) -> bool:
        """Whether all its jobs are light enough for a login node, and so need not queue."""
        return all(self.size(job).is_small for job in self._jobs if job.stage == stage)

    def _disable_rate_limiter(self, _: logging.LogRecord) -> bool:
        """Snakemake 9.27's leaves a timer running for each finished job, which takes a good part
        of a core after some hundreds. A local run has no submissions to limit."""
        if self._peek("scheduler.job_rate_limiter") and self._peek("local_exec"):
            self._workflow.scheduler.job_rate_limiter = None
        return True

    def _peek(self, attribute: str, otherwise: Any = None) -> Any:
        """Snakemake does not promise these attributes, so the run goes on without any of them."""
        try:
            return reduce(getattr, attribute.split("."), self._workflow)
        except AttributeError:
            return otherwise

    def _choose_config(self) -> tuple[dict[str, Any], str]:
        named = [Path(file).absolute() for file in self._peek("overwrite_configfiles") or []]
        declared = [Path(file).absolute() for file in self._peek("configfiles") or []]
        beside = Path(str(self._peek("basedir", "."))).resolve()
        # The packaged config is the user's only where they work in the checkout itself.
        folders = [Path.cwd(), beside] if beside != TEMPLATE else [Path.cwd()]
        return choose_config(
            self._config,
            named,
            [file for file in declared if file not in named],
            self._peek("config_settings.config") or {},
            folders,
            in_module=bool(self._peek("modifier.base_snakefile")),
        )

    def _lock(self, keep: bool) -> None:
        # The output folder too, which runs from two working folders may share.
        places = [Path(".snakemake", "pdmp.lock"), Path(self.graph.root)]
        if keep:
            places[1].mkdir(parents=True, exist_ok=True)
        free = all(take_lock(place, keep) for place in places[: 1 + places[1].is_dir()])
        if keep and not free:
            raise InputError(
                f"Another run is at work in {Path.cwd()}, or on {self.graph.root}/. Wait for it to "
                "end, or stop it; the lock then clears itself."
            )
        # Not under a live run, to which its jobs' outputs would then look older than their input.
        if free or not self._marker.exists():
            self._marker.write_text(uuid.uuid4().hex)

    def _tidy_terminal(self) -> None:
        for handler in _LOGGER.handlers:
            if handler.name == "DefaultStreamHandler":
                ours = [each for each in handler.filters if isinstance(each, Progress)]
                progress = ours[0] if ours else Progress(Path(MARKER).name)
                handler.addFilter(progress)
                atexit.register(self._close, progress, Path.cwd())

    def _close(self, progress: Progress, folder: Path) -> None:
        if progress.started and not any(word.endswith("_unused") for word in sys.argv):
            os.chdir(folder)
            for line in closing_lines(self.graph):
                print(line, file=sys.stderr)

    def _unprefixed(self, file: tuple[Job, str]) -> str:
        return self.output + self.graph.path(file).removeprefix(self.graph.root)
