"""What pdmp asks of the Snakemake that runs it, beyond what a Snakefile can say.

This is the only module that looks into Snakemake's `workflow`. Snakemake does not promise those
attributes, so each has a way to go on without it, which may cost time but changes no result.
"""

import logging
import re
import sys
from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

from pdmp.core.installation import TEMPLATE
from pdmp.study.config.choice import choose_config
from pdmp.study.config.file_search import FileSearch
from pdmp.study.config.loading import Entry

LOGGER = logging.getLogger("snakemake.logging")
_ONLY_LOOKS = re.compile(
    r"-[npq]*n[npq]*|-[SDl]|--(dry-?run|lint|list.*|.*summary|d3dag|dag|(rule|file)graph)(=.*)?"
)
_REPORTS = re.compile(r"--report(er)?(=.*)?")
# From the profile that `pdmp init` of earlier releases copied into a study folder.
_OLD_TRIGGERS = "so a mere reinstall need redo nothing.\nrerun-triggers: [mtime, params, input]\n"


class Host:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        # On a cluster, each submission loads the Snakefile again.
        self.is_main: bool = self._peek("is_main_process", "--target-jobs" not in sys.argv)
        runs_too = "--report-after-run" in sys.argv
        self.only_reports = not runs_too and any(map(_REPORTS.fullmatch, sys.argv))
        self.only_looks = bool(
            self.only_reports
            or self._peek("output_settings.dryrun")
            or any(map(_ONLY_LOOKS.fullmatch, sys.argv))
        )
        self.is_verbose = bool(self._peek("output_settings.verbose"))

    @property
    def touches(self) -> bool:
        return bool(self._peek("touch", "--touch" in sys.argv))

    @property
    def stops_early(self) -> bool:
        """Whether the user has asked to leave some of the DAG undone."""
        keys = ("until", "omit_from", "allowed_rules")
        return any(self._peek(f"dag_settings.{key}") for key in keys)

    def choose_config(self, config: Mapping[str, Any], search: FileSearch) -> tuple[Entry, str]:
        named = [Path(file).absolute() for file in self._peek("overwrite_configfiles") or []]
        declared = [Path(file).absolute() for file in self._peek("configfiles") or []]
        beside = Path(str(self._peek("basedir", "."))).resolve()
        # The packaged config is the user's only where they work in the checkout itself.
        folders = [Path.cwd(), beside] if beside != TEMPLATE else [Path.cwd()]
        return choose_config(
            config,
            named,
            [file for file in declared if file not in named],
            self._peek("config_settings.config") or {},
            folders,
            bool(self._peek("modifier.base_snakefile")),
            search,
        )

    def prefixed(self, path: str) -> str:
        """A module's prefix goes before all relative paths of its rules."""
        modify = self._peek("modifier.path_modifier.modify", lambda path, kind: path)
        return str(modify(path, "output"))

    # Ask these only once the whole Snakefile has been read.

    def makes(self, path: str) -> bool:
        """Whether a rule's output matches the path. If that is unknown, Snakemake will say."""
        try:
            return any(rule.is_producer(path) for rule in self._workflow.rules)
        except AttributeError:
            return True

    def makes_folder(self, path: str) -> bool:
        return any(output.match(path) for output in self._directories)

    def may_have_job_for(self, path: str) -> bool:
        """False if the whole DAG has none, as when the rule that matches lacks its own input."""
        jobs = self._peek("dag.jobs")
        return jobs is None or any(path in job.output for job in jobs)

    def pending_outputs(self) -> set[str]:
        return {str(path) for job in self._peek("dag.needrun_jobs", list)() for path in job.output}

    @cached_property
    def _directories(self) -> list[Any]:
        outputs = (output for rule in self._peek("rules", []) for output in rule.output)
        return [output for output in outputs if output.is_directory]

    def join_groups(self, group: str, count: int) -> None:
        """As `--group-components GROUP=COUNT` does, unless the user has said otherwise."""
        given = self._peek("group_settings.group_components")
        if given is not None and group not in given:
            self._workflow.group_settings.group_components = {group: count, **given}

    def limit_each_submission(self, resource: str, most: int) -> None:
        """As `--resources` does. A local run would take it as a limit on the whole run."""
        given = self._peek("global_resources")
        if self._peek("non_local_exec") and given is not None and resource not in given:
            self._workflow.register_resource(resource, most)

    def restore_triggers(self) -> None:
        """Undo the line of our old profile by which edits to the user's rules were ignored."""
        try:
            profile = Path("profiles/default/config.yaml").read_text(encoding="utf-8")
        except (OSError, UnicodeError):
            return

        def restore() -> None:
            if settings := self._peek("dag_settings"):
                settings.rerun_triggers = type(settings).rerun_triggers  # the default

        asked = any(word.startswith("--rerun-triggers") for word in sys.argv)
        if _OLD_TRIGGERS in profile and not asked:
            before_each_message(restore)

    def spare_the_scheduler(self) -> None:
        """Snakemake 9.27's rate limiter leaves a timer running for each finished job, which takes
        a good part of a core after some hundreds. A local run has no submissions to limit."""

        def disable_rate_limiter() -> None:
            if self._peek("scheduler.job_rate_limiter") and self._peek("local_exec"):
                self._workflow.scheduler.job_rate_limiter = None

        before_each_message(disable_rate_limiter)

    def _peek(self, attribute: str, otherwise: Any = None) -> Any:
        try:
            return reduce(getattr, attribute.split("."), self._workflow)
        except AttributeError:
            return otherwise


def before_each_message(action: Callable[[], None]) -> None:
    """Reach what Snakemake sets up after reading the Snakefile, as its hooks are the user's."""

    def act(_: logging.LogRecord) -> bool:
        action()
        return True

    LOGGER.addFilter(act)
