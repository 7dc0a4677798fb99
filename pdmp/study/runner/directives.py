"""What the rules call to fill in their directives. A Snakefile has it under the one name PDMP, so
that it shares no other with the user's."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pdmp.core.atomic import atomic_path
from pdmp.core.errors import InputError
from pdmp.core.installation import TEMPLATE
from pdmp.estimators.methods import METHODS, all_tables
from pdmp.inference.table_names import COMMON_TABLES, STORED_TABLES, table_names
from pdmp.report.figures.kinds import FURTHER, USUAL
from pdmp.study.runner.digests import settings_digest
from pdmp.study.runner.job import OBSERVED, Job
from pdmp.study.runner.placement import SLOTS
from pdmp.study.runner.plan import EXTRA_STUDY_TABLES
from pdmp.study.runner.runs import run_of
from pdmp.study.runner.stages import Files, OfJob, Untracked, filled, stage_of
from pdmp.study.runner.unused import tell_unused
from pdmp.study.storage.checksums import file_digest

Over = Callable[[Job], Iterable[Job]]
Flag = Callable[..., Any]

_OF_A_MODEL = r"/n\d+/batch\d+"
_BATCH = f"[^/]+{_OF_A_MODEL}"
# A checkout's scripts/ may hold the user's too, so ours are those that our rules name.
_SCRIPTS = [
    TEMPLATE / "scripts" / name
    for rules in sorted(TEMPLATE.glob("workflow/rules/*.smk"))
    for name in re.findall(r'PDMP\.scripts / "(.+)"', rules.read_text(encoding="utf-8"))
]


class Directives:
    environment = "../envs/libraries.yaml"
    common_tables = COMMON_TABLES
    study_tables = ("summary", "overall", "failures")
    fit_figures = USUAL
    further_figures = FURTHER
    stored_tables = (*STORED_TABLES, *all_tables())

    def __init__(
        self,
        workflow: Any,
        config: dict[str, Any],
        ancient: Flag,
        local: Flag,
        report: Flag,
        temp: Flag,
    ) -> None:
        """All are the Snakefile's. `local` keeps a module's prefix off a path that has it."""
        self._ancient, self._local, self._report, self._temp = ancient, local, report, temp
        self._run = _or_exit(run_of)(workflow, config)
        self.plan = self._run.plan
        self.out = Path(self.plan.config["output_folder"])
        self.scripts = _undated_scripts()
        every_table = table_names(all_tables(), True, True)
        extra = [name for name in every_table if name not in COMMON_TABLES]
        # Wildcards are constrained rule by rule, to leave the user's own free.
        self.studies = self._constraints(self.plan.studies, _BATCH, EXTRA_STUDY_TABLES)
        # One rule makes a file of a model as it is, and another that of its recording.
        self.unrecorded, self.recorded = map(self._constraints_of_models, (False, True))
        self.datasets = self._constraints(self.plan.datasets, OBSERVED, [*extra, "ranking"])
        self.both = self._constraints(self.plan.names, f"{OBSERVED}|{_BATCH}", [])

    # input:

    def each(self, pattern: Path, over: Over) -> Files:
        """The pattern, filled in for each of the jobs that a method of the plan gives."""
        rooted = self._rooted(str(pattern))

        def paths(job: Job) -> list[str]:
            return [filled(rooted, each) for each in over(job)]

        return Files(lambda job: self._local(paths(job)), paths=paths)

    def if_kept(self, pattern: Path, over: Over = lambda job: [job]) -> Files:
        """A bulky file, which a job does without if keep_intermediates has had it deleted."""
        files = self.each(pattern, over)

        def offered(job: Job) -> list[str]:
            return [] if self._run.graph.simulates_again(job) else files.function(job)

        return Files(offered, paths=files.paths)

    def users_files(self, *settings: str) -> Files:
        """The files of the user's that these settings name, with the modules that they import."""
        run = self._run

        def paths(job: Job) -> list[str]:
            named = [file for setting in settings for file in run.settings.files(job, setting)]
            return run.users_files.with_modules(named)

        def offered(job: Job) -> list[str]:
            return self._local(run.users_files.as_inputs(paths(job), self._ancient))

        return Files(_or_exit(offered), paths=paths, are_users=True)

    def if_stale(self) -> OfJob:
        """An input that is new if the job's files are stale; see marker.py."""

        def offered(job: Job) -> str:
            marker = self._local(self._run.marker.path)
            return marker if self._run.mark_if_stale(job) else self._ancient(marker)

        return OfJob(_or_exit(offered))

    # output:

    def bulky(self, pattern: Path) -> Any:
        return pattern if self.plan.config["keep_intermediates"] else self._temp(pattern)

    def table(self, pattern: Path | str) -> Any:
        return self._report(pattern, "../report/table.rst", "{name}", subcategory="Tables")

    def tables(self, pattern: Path, names: Iterable[str]) -> dict[str, Any]:
        """An output for each name, which the pattern has as {table}."""
        return {name: self.table(str(pattern).replace("{table}", name)) for name in names}

    def figures(self, stem: Path, *kinds: str) -> dict[str, Any]:
        """A PNG and a PDF file for each kind, which the stem has as {kind}."""
        outputs = {}
        for kind in kinds:
            path = str(stem).replace("{kind}", kind)
            caption = f"../report/{kind}.rst"
            outputs[kind] = self._report(f"{path}.png", caption, "{name}", subcategory="Figures")
            outputs[f"{kind}_pdf"] = f"{path}.pdf"
        return outputs

    # params:, group: and resources:

    def settings(self, *names: str) -> dict[str, OfJob]:
        """A param for each of these, as settings.py has them, and the job's `order`."""
        params = {name: OfJob(getattr(self._run.settings, name)) for name in names}
        return params | {"order": Untracked(self._run.order)}

    def group(self, work: str) -> Callable[[Mapping[str, str]], str | None]:
        """Name a job's group, given its kind of work in sizing.py, and tell Snakemake its size."""

        def group(wildcards: Mapping[str, str]) -> str | None:
            self._run.host.limit_each_submission(SLOTS, 1)
            chosen = self._run.placement.group(work, Job("", **wildcards))
            if chosen.together > 1 and chosen.name:
                self._run.host.join_groups(chosen.name, chosen.together)
            return chosen.name

        return group

    def resources(self, work: str) -> dict[str, Any]:
        """A retry asks for twice as much, then three times."""

        def memory(wildcards: Mapping[str, str], attempt: int) -> int:
            return self._run.placement.request(work, Job("", **wildcards)).memory_mb * attempt

        def minutes(wildcards: Mapping[str, str], attempt: int) -> int:
            return self._run.placement.request(work, Job("", **wildcards)).minutes * attempt

        return {"mem_mb": memory, "runtime": minutes, SLOTS: 1}

    # The workflow as a whole.

    def read(self, rules: Any) -> None:
        """Learn the graph from the rules, each of which has the name of its script."""
        names = [script.stem for script in _SCRIPTS]
        self._run.take_stages([stage_of(n, getattr(rules, n).rule, self._rooted) for n in names])

    def results(self) -> list[Any]:
        graph = self._run.graph
        return self._local([path for name in self.plan.names for path in graph.results(name)])

    def tell_unused(self, log: str, delete: bool) -> None:
        told = tell_unused(self._run.graph, delete)
        print(told)
        Path(log).write_text(f"{told}\n", encoding="utf-8")

    def _rooted(self, pattern: str) -> str:
        """With a module's prefix, whether or not Snakemake has added it yet."""
        root = self._run.root
        if pattern.startswith(f"{root}/{{name}}"):
            return pattern
        return root + pattern.removeprefix(str(self.out))

    def _constraints(
        self, names: Iterable[str], unit: str, tables: Iterable[str]
    ) -> dict[str, str]:
        return {
            "name": _one_of(names),
            "unit": unit,
            "model": _one_of(model for each in self.plan.variants.values() for model in each),
            "n": r"\d+",
            "estimator": _one_of([*self.plan.config["estimators"], *METHODS]),
            "table": _one_of(tables),
        }

    def _constraints_of_models(self, recorded: bool) -> dict[str, str]:
        variants = (each for study in self.plan.variants.values() for each in study.values())
        models = _one_of(each.folder for each in variants if bool(each.recording) == recorded)
        return self.studies | {"model": models, "unit": f"(?:{models}){_OF_A_MODEL}"}


def _one_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(set(names)))) or "(?!)"


def _or_exit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Snakemake would bury the message in a traceback."""

    def checked(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError as error:
            sys.exit(f"Error: {error}")

    return checked


def _undated_scripts() -> Path:
    """A copy of scripts/ with the oldest of dates, as a pattern.

    Snakemake redoes a job whose script is newer than its output, as all are after a reinstall.
    A recipe covers the script's text, so its date need play no part.
    """
    digest = settings_digest([(script.name, file_digest(script)) for script in _SCRIPTS])
    folder = Path(".snakemake", "pdmp", f"scripts-{digest}").absolute()
    for script in _SCRIPTS:
        if not (folder / script.name).exists():
            with atomic_path(folder / script.name) as copy:
                copy.write_bytes(script.read_bytes())
                os.utime(copy, (1, 1))
        elif (folder / script.name).stat().st_mtime > 1:  # the study's folder was copied
            os.utime(folder / script.name, (1, 1))
    return Path(str(folder).replace("{", "{{").replace("}", "}}"))
