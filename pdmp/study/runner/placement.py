"""Which jobs share a submission to a cluster, and what each asks for.

Snakemake submits the connected jobs of a group together, and refuses a group that the graph leaves
and enters again. So a group here is always one unbroken stretch of a study or a data set.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pdmp.study.runner.job import OBSERVED, Job
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.runner.sizing import Size, Sizing

# Each job takes one, and a submission has one. So its jobs run in turn, on one core.
SLOTS = "pdmp_slots"
_SMALL = Size(memory_mb=1000, seconds=30)
_TOGETHER = 10  # small data sets, batches or models in a submission, which fail together
_SINGLE_JOBS_TOGETHER = 30  # summaries or figures
_FEW_CELLS = 8  # of a study whose summaries, figures and report are one submission
_MARGIN = 5  # on the time, for a slow node or a hard fit
_START_SECONDS = 240  # of a submission, on a busy file system
_SHARED_START_SECONDS = 60  # for each job of a group that as a rule has many
_CHECKING = ("checking", "trying")
_PRESENTING = ("tabulating", "drawing", "reporting")


class Group(NamedTuple):
    name: str | None  # none for a job that is submitted alone
    together: int = 1  # how many of its unconnected parts share a submission


class Request(NamedTuple):
    memory_mb: int
    minutes: int


class Placement:
    def __init__(
        self, plan: Plan, settings: Settings, root: str, has_rule: Callable[[str], bool]
    ) -> None:
        self._plan, self._settings, self._has_rule = plan, settings, has_rule
        self._sizing = Sizing(plan, settings, root)
        # Decided once, since a size may be told better halfway through a run.
        self._groups: dict[tuple[str, Job], Group] = {}
        self._waits: dict[str, bool] = {}

    def request(self, work: str, job: Job) -> Request:
        size = self._sizing.size(work, job)
        shares = self.group(work, job).together > 1
        seconds = _MARGIN * size.seconds + (_SHARED_START_SECONDS if shares else _START_SECONDS)
        return Request(math.ceil(size.memory_mb), math.ceil(seconds / 60))

    def group(self, work: str, job: Job) -> Group:
        whole = Job("", job.name)
        if job.name in self._plan.datasets:
            group = self._once(self._whole_dataset, whole)
            return group if group.name else self._part_of_dataset(work, job)
        if self._waits_for_a_rule(job.name):
            return self._part_of_study(work, job)
        if job.unit:
            return self._once(self._batch, whole._replace(unit=job.unit))
        if work in _CHECKING:
            (model,) = self._plan.true_models(whole._replace(model=job.model))
            return self._once(self._checks, model)
        group = self._once(self._whole_report, whole)
        return group if group.name else self._part_of_report(work, job)

    def _waits_for_a_rule(self, name: str) -> bool:
        """Whether a rule makes a file of one of its models or estimators.

        That rule may stand between two of its jobs, which then must not share a submission.
        """
        if name not in self._waits:
            job = Job("", name)
            files = [
                f
                for fit in self._plan.estimators(job)
                for f in self._settings.files(fit, "estimator")
            ]
            for model in self._plan.models(job) if name in self._plan.studies else []:
                if "dataset" not in self._plan.model_entry(model):
                    files += self._settings.files(model, "model")
            self._waits[name] = any(map(self._has_rule, files))
        return self._waits[name]

    def _part_of_study(self, work: str, job: Job) -> Group:
        if job.unit:
            return Group("batch")
        if work in ("tabulating", "reporting"):
            return Group(f"report_{job.name}")
        return Group("checks" if work in _CHECKING else None)

    def _once(self, decide: Callable[[Job], Group], job: Job) -> Group:
        if (key := (decide.__name__, job)) not in self._groups:
            self._groups[key] = decide(job)
        return self._groups[key]

    def _whole_dataset(self, job: Job) -> Group:
        fits = self._plan.estimators(job._replace(unit=OBSERVED))
        if self._waits_for_a_rule(job.name):
            return Group(None)
        if self._sizing.rows_in_files(job) is not None:
            works = [("reading", job), ("tabulating", job), ("drawing", job)]
            works += [("estimating", fit) for fit in fits]
            works += [("comparing", job)] if self._plan.candidates(job.name) else []
            if not self._are_small(works):
                return Group(None)
        # A rule might make its file from the results of another data set in the same submission.
        if any(map(self._has_rule, self._settings.files(job, "file"))):
            return Group("dataset")
        return Group("small_datasets", _TOGETHER)

    def _part_of_dataset(self, work: str, job: Job) -> Group:
        """An estimator's jobs are connected to no other's, so each fails or succeeds singly."""
        if work in _PRESENTING:
            return Group(f"report_{job.name}")
        names = {"counting": "counting", "estimating": "fitting", "testing": "fitting"}
        return Group(names.get(work))

    def _batch(self, job: Job) -> Group:
        """A `batch_size` is the user's word on how much a submission should hold."""
        works = [("simulating", job), *(("estimating", fit) for fit in self._plan.estimators(job))]
        works += [("comparing", job)] if self._plan.candidates(job.name) else []
        if "batch_size" in self._plan.studies[job.name] or not self._are_small(works):
            return Group("batch")
        return Group(f"small_batches_{job.name}", _TOGETHER)

    def _checks(self, job: Job) -> Group:
        """A model's recordings are checked with it."""
        works = [("checking", job)]
        works += [("trying", cell) for cell in self._plan.cells_of_true_model(job)]
        if self._are_small(works):
            return Group(f"small_checks_{job.name}", _TOGETHER)
        return Group("checks")

    def _whole_report(self, job: Job) -> Group:
        cells = list(self._plan.cells(job))
        if len(cells) <= _FEW_CELLS and all(self._are_small([("summarising", c)]) for c in cells):
            return Group(f"small_report_{job.name}", _SINGLE_JOBS_TOGETHER)
        return Group(None)

    def _part_of_report(self, work: str, job: Job) -> Group:
        if work in ("tabulating", "reporting") or not self._are_small([(work, job)]):
            return self._part_of_study(work, job)
        kind = "summaries" if work == "summarising" else "figures"
        return Group(f"small_{kind}_{job.name}", _SINGLE_JOBS_TOGETHER)

    def _are_small(self, works: Iterable[tuple[str, Job]]) -> bool:
        sizes = [self._sizing.size(work, job) for work, job in works]
        memory_mb = max(size.memory_mb for size in sizes)
        seconds = sum(size.seconds for size in sizes)
        return memory_mb <= _SMALL.memory_mb and seconds <= _SMALL.seconds
