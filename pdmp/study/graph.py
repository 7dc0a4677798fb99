"""The jobs of a plan as files, and whether each file is what the config now asks for.

A job's recipe is a digest of its code, its settings and the recipes of its inputs. So it follows
from the config alone, and a file is fresh when it was made by that very recipe.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdmp.core.installation import PACKAGE, TEMPLATE
from pdmp.study.config import located
from pdmp.study.digests import code_digest, settings_digest
from pdmp.study.plan import OBSERVED, Job, Plan
from pdmp.study.records import made_by
from pdmp.study.stages import BULKY, STAGES, File, Inputs, results_of

_FITTING = ("try_estimator", "estimate_rates", "estimate_observed_rates", "model_observations")


class Graph:
    def __init__(self, plan: Plan, root: str) -> None:
        self.plan, self.root = plan, root
        self._recipes: dict[Job, str] = {}
        self._made: dict[Job, list[dict[str, Any]]] = {}
        self._consumers: dict[tuple[str, str], list[Job]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # With the recipes as planned, whatever is edited meanwhile, but not what was on disk then.
        return Graph, (self.plan, self.root), {"_recipes": self._recipes}

    def path(self, file: File) -> str:
        job, output = file
        return f"{self.root}/{job.name}/{STAGES[job.stage].outputs[output].format(**job._asdict())}"

    def outputs(self, job: Job) -> dict[str, str]:
        return {output: self.path((job, output)) for output in STAGES[job.stage].outputs}

    def inputs(self, job: Job) -> Inputs:
        return STAGES[job.stage].inputs(self.plan, job)

    def settings(self, job: Job) -> dict[str, Any]:
        settings = STAGES[job.stage].settings(self.plan, job)
        return (
            settings | {"model": located(settings["model"], self.root)}
            if "model" in settings
            else settings
        )

    def record(self, job: Job) -> Path:
        """Where a job notes the recipe of outputs that have no header."""
        return Path(
            self.root,
            job.name,
            "stages",
            "_records",
            f"{side_name(job.stage)}.json".format(**job._asdict()),
        )

    def log(self, job: Job) -> Path:
        return Path(
            self.root, job.name, "logs", f"{side_name(job.stage)}.log".format(**job._asdict())
        )

    def script(self, job: Job) -> Path:
        return TEMPLATE / "scripts" / f"{job.stage}.py"

    def recipe(self, job: Job) -> str:
        if job not in self._recipes:
            code = [self.script(job)]
            if job.stage in _FITTING:
                code.append(PACKAGE / "estimators" / f"{self.plan.method(job.estimator)}.py")
            if job.stage == "compare_candidates":
                methods = sorted(set(map(self.plan.method, self.plan.candidates(job.name))))
                code += [PACKAGE / "estimators" / f"{method}.py" for method in methods]
            if job.stage.startswith("report"):
                code += [PACKAGE / "report" / "page.html", *TEMPLATE.glob("workflow/report/*.rst")]
            made_from = [
                self.recipe(each) for files in self.inputs(job).values() for each, _ in files
            ]
            self._recipes[job] = settings_digest(
                [job, code_digest(*code), self.settings(job), made_from]
            )
        return self._recipes[job]

    def made(self, job: Job, again: bool = False) -> list[dict[str, Any]]:
        """What each output that exists says of itself."""
        if again or job not in self._made:
            paths = [path for path in self.outputs(job).values() if Path(path).exists()]
            self._made[job] = [made_by(path, self.record(job)) for path in paths]
        return self._made[job]

    def is_stale(self, job: Job) -> bool:
        return any(about.get("recipe") != self.recipe(job) for about in self.made(job))

    def is_done(self, job: Job) -> bool:
        return len(self.made(job)) == len(STAGES[job.stage].outputs) and not self.is_stale(job)

    def simulates_again(self, job: Job) -> bool:
        """Whether a job does without its batch's bulky files, and makes what it needs in memory.

        Once those are deleted, making them again would have Snakemake redo all that read them.
        """
        if not _reads_bulky_files(job):
            return False
        if self.is_done(job):
            return bool(self.made(job)[0].get("simulated_again"))
        needed = [each for kind in BULKY for each, _ in self.inputs(job).get(kind, [])]
        if self.plan.config["keep_intermediates"] or all(map(self.is_done, needed)):
            return False
        if not self._consumers:
            for each in filter(_reads_bulky_files, self.jobs()):
                self._consumers.setdefault((each.name, each.unit), []).append(each)
        others = self._consumers.get((job.name, job.unit), [])
        return any(self.is_done(each) and not self.simulates_again(each) for each in others)

    def jobs(self, *names: str) -> Iterator[Job]:
        """All that these studies and data sets need; by default, all of the config."""
        names = names or (*self.plan.studies, *self.plan.datasets)
        pending, seen = [job for name in names for job, _ in results_of(self.plan, name)], set()
        while pending:
            if (job := pending.pop()) not in seen:
                seen.add(job)
                yield job
                pending += [each for files in self.inputs(job).values() for each, _ in files]


def side_name(stage: str) -> str:
    """Of a job's log and record."""
    return "/".join(
        [stage, *(("n{n}" if w == "n" else f"{{{w}}}") for w in STAGES[stage].wildcards)]
    )


def _reads_bulky_files(job: Job) -> bool:
    return (bool(job.estimator) or job.stage == "compare_candidates") and job.unit not in (
        "",
        OBSERVED,
    )
