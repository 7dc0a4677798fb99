"""The jobs of the rules as files, and whether each file is what the config now asks for.

A job's recipe is a digest of its code, its settings and the recipes of its inputs. So it follows
from the config alone. A file is fresh when it was made by that very recipe, and from the user's
files as they are now. Those are kept out of the recipe, since a rule may make them in the same run.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from pdmp.core.installation import PACKAGE, TEMPLATE
from pdmp.estimators.methods import module_file
from pdmp.study.runner.changes import changed_settings
from pdmp.study.runner.digests import code_digest, settings_digest
from pdmp.study.runner.job import Job, Origin
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.runner.stages import BULKY, Stage, filled
from pdmp.study.storage.checksums import checksum, last_read
from pdmp.study.storage.stamps import Stamp, stamp_of


class Graph:
    def __init__(
        self, plan: Plan, root: str, stages: Iterable[Stage], has_rule: Callable[[str], bool]
    ) -> None:
        """`has_rule` tells whether any rule of the whole workflow makes a file."""
        self.plan, self.root, self._has_rule = plan, root, has_rule
        self.stages = {stage.name: stage for stage in stages}
        self._settings = Settings(plan, root)
        # By what follows an output's last wildcard, so that a path is tried against only a few.
        self._patterns: dict[str, list[tuple[str, str]]] = {}
        for stage in self.stages.values():
            for output in stage.outputs.values():
                ending = output.rpartition("}")[2]
                self._patterns.setdefault(ending, []).append((stage.name, stage.regex(output)))
        self._makers: dict[str, Job | None] = {}
        self._inputs: dict[Job, dict[str, list[str]]] = {}
        self._recipes: dict[Job, str] = {}
        self._sources: dict[Job, frozenset[str]] = {}
        self._readers: dict[tuple[str, str], list[Job]] = {}
        self._stamps: dict[Job, list[Stamp]] = {}
        self._checksums: dict[str, str | None] = {}

    # What the rules declare.

    def outputs(self, job: Job) -> dict[str, str]:
        return {key: filled(path, job) for key, path in self.stages[job.stage].outputs.items()}

    def inputs(self, job: Job) -> dict[str, list[str]]:
        if job not in self._inputs:
            declared = self.stages[job.stage].inputs
            self._inputs[job] = {key: paths(job) for key, paths in declared.items()}
        return self._inputs[job]

    def settings(self, job: Job) -> dict[str, Any]:
        return self._settings.of(job, self.stages[job.stage].settings)

    def log(self, job: Job) -> str:
        return filled(self.stages[job.stage].log, job)

    def record(self, job: Job) -> Path:
        """Where a job stamps the outputs that have no room for it."""
        wildcards = [getattr(job, name) for name in self.stages[job.stage].wildcards[1:]]
        name = "/".join([job.stage, *wildcards])
        return Path(self.root, job.name, "stages", "_records", f"{name}.json")

    def maker(self, path: str) -> Job | None:
        """The job of ours that makes a file, if one does."""
        if path not in self._makers:
            matches = (
                (stage, re.fullmatch(regex, path))
                for ending, patterns in self._patterns.items()
                if path.endswith(ending)
                for stage, regex in patterns
            )
            jobs = (Job(stage, **match.groupdict()) for stage, match in matches if match)
            self._makers[path] = next(jobs, None)
        return self._makers[path]

    def made_from(self, job: Job, keys: Iterable[str] | None = None) -> dict[str, Job]:
        """The inputs that our own jobs make, with those jobs; by default of all its inputs."""
        inputs = self.inputs(job)
        paths = (path for key in (inputs if keys is None else keys) for path in inputs[key])
        return {path: maker for path in paths if (maker := self.maker(path))}

    def users_files(self, job: Job) -> list[str]:
        keys = sorted(self.stages[job.stage].users_inputs)
        return [path for key in keys for path in self.inputs(job)[key]]

    def report(self, name: str) -> Job:
        return Job("report_study" if name in self.plan.studies else "report_dataset", name)

    def results(self, name: str) -> list[str]:
        """A report, with its tables and figures."""
        report = self.report(name)
        inputs = [path for paths in self.inputs(report).values() for path in paths]
        shown = [path for path in inputs if path.endswith((".csv", ".png"))]
        pdfs = [f"{path.removesuffix('.png')}.pdf" for path in shown if path.endswith(".png")]
        return [self.outputs(report)["report"], *shown, *pdfs]

    def jobs(self, names: Iterable[str]) -> Iterator[Job]:
        """All that these studies and data sets need."""
        pending, seen = list(map(self.report, names)), set()
        while pending:
            if (job := pending.pop()) not in seen:
                seen.add(job)
                yield job
                pending += self.made_from(job).values()

    # What a job should be made from.

    def code(self, job: Job) -> str:
        stage, settings = self.stages[job.stage], self.settings(job)
        # A method is imported by its name, and a page's template and captions are no modules.
        entries = [settings.get("estimator", {}), *settings.get("candidates", {}).values()]
        methods = sorted({entry["method"] for entry in entries if "method" in entry})
        files = [stage.script, *map(module_file, methods)]
        if (
            any(entries) and "recording" in settings
        ):  # and so is what fits it to recorded replicates
            files.append(PACKAGE / "study" / "recording" / "judging.py")
        if "report" in stage.outputs:
            files += [PACKAGE / "report" / "page.html", *TEMPLATE.glob("workflow/report/*.rst")]
        return code_digest(*files)

    def recipe(self, job: Job) -> str:
        if job not in self._recipes:
            made_from = list(map(self.recipe, self.made_from(job).values()))
            parts = [job, self.code(job), self.settings(job), made_from]
            self._recipes[job] = settings_digest(parts)
        return self._recipes[job]

    def origin(self, job: Job) -> Origin:
        return Origin(self.recipe(job), str(self.record(job)))

    def sources(self, job: Job) -> frozenset[str]:
        """The user's files that it reads, or that any job before it does."""
        if job not in self._sources:
            earlier = map(self.sources, set(self.made_from(job).values()))
            self._sources[job] = frozenset(self.users_files(job)).union(*earlier)
        return self._sources[job]

    # What is on disk. It is looked at once, until `look_again`.

    def look_again(self) -> None:
        self._stamps.clear()
        self._checksums.clear()

    def stamps(self, job: Job) -> list[Stamp]:
        """Those of the outputs that exist."""
        if job not in self._stamps:
            paths = [path for path in self.outputs(job).values() if Path(path).exists()]
            self._stamps[job] = [stamp_of(path, self.record(job)) for path in paths]
        return self._stamps[job]

    def checksum(self, path: str) -> str | None:
        if path not in self._checksums:
            self._checksums[path] = checksum(path) if Path(path).is_file() else None
        return self._checksums[path]

    def why_stale(self, job: Job) -> str:
        """Say what has changed since an output was made. Empty if all that exist are fresh."""
        return next(filter(None, (self._change(job, stamp) for stamp in self.stamps(job))), "")

    def is_done(self, job: Job) -> bool:
        complete = len(self.stamps(job)) == len(self.stages[job.stage].outputs)
        return complete and not self.why_stale(job)

    def simulates_again(self, job: Job) -> bool:
        """Whether a job does without its batch's bulky files, and makes what it needs in memory.

        Once those are deleted, making them again would have Snakemake redo all that read them.
        So a job that is still to do goes without if another has been done with the files, and they
        are gone. A job that is done keeps its way, or Snakemake would see its inputs change.
        """
        if not self._can_simulate_again(job):
            return False
        if self.is_done(job):
            return self.stamps(job)[0].simulated_again
        needed = self.made_from(job, self.inputs(job).keys() & BULKY).values()
        if self.plan.config["keep_intermediates"] or all(map(self.is_done, needed)):
            return False
        if (job.name, job.unit) not in self._readers:
            readers: dict[tuple[str, str], list[Job]] = {(job.name, job.unit): []}
            for each in filter(self._can_simulate_again, self.jobs([job.name])):
                readers.setdefault((each.name, each.unit), []).append(each)
            self._readers |= readers
        others = self._readers[job.name, job.unit]
        return any(self.is_done(each) and not self.simulates_again(each) for each in others)

    def _can_simulate_again(self, job: Job) -> bool:
        """It reads a batch's bulky files, and makes none."""
        return job.is_of_batch and not self.stages[job.stage].outputs.keys() & BULKY

    def _change(self, job: Job, stamp: Stamp) -> str:
        if not stamp.recipe:
            return "an output is damaged, was edited, or is from an earlier release"
        if stamp.recipe != self.recipe(job):
            as_stored = json.loads(json.dumps(self.settings(job)))
            if stamp.code and (changes := changed_settings(stamp.settings, as_stored)):
                return changes
            if stamp.code != self.code(job):
                return "pdmp's code for this stage has changed"
            return "what it is made from has changed"
        for path in sorted(self.sources(job) | stamp.checksums.keys()):
            now = self.checksum(path)
            if now is None and self._has_rule(path):
                # A temp() file. Whether to make it again is for Snakemake to say.
                now = last_read(self.root, path) or stamp.checksums.get(path)
            if now is None or now != stamp.checksums.get(path):
                return f"{path} has changed"
        return ""
