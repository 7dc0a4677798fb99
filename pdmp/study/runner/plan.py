"""Which jobs a checked config asks for.

A method that takes a job and gives jobs says what a rule's input pattern is expanded over.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from pdmp.estimators.methods import declared_estimator
from pdmp.inference.table_names import (
    COMMON_TABLES,
    SAME_FOR_ALL_METHODS,
    STORED_TABLES,
    table_names,
)
from pdmp.report.figures.kinds import ALL, FURTHER, USUAL
from pdmp.study.config.loading import Entry, estimator_entry, studied_variants
from pdmp.study.config.recording import RECORDED
from pdmp.study.runner.batches import split_replicates
from pdmp.study.runner.job import OBSERVED, Job

# The tables that only some studies have, and the summary of a cell that each is gathered from.
EXTRA_STUDY_TABLES = {
    "tests": "rejections",
    "checks": "checks",
    "coefficient_checks": "coefficient_checks",
    "parameters": "terms",
    "precision": "accuracy",
    "recording": "accuracy",
    "ranking": None,
}
_THEORY_TABLES = ("rates", "transitions", "curves", "pair_curves", "coefficients", "limit")
_CONTINUUM_COST = 10  # of a jump, as the least multiple of its cost with finitely many states
_RECORDING_COST = 100  # likewise, of one that is sampled and searched for


class Plan:
    def __init__(self, config: Entry) -> None:
        self.config = config
        self.studies: dict[str, Entry] = config["studies"]
        self.datasets: dict[str, Entry] = config["datasets"]
        studied = {name: studied_variants(config, study) for name, study in self.studies.items()}
        self._studied = {name: [v.folder for v in each] for name, each in studied.items()}
        # By folder. A recorded model is also there as it is, to be checked and drawn.
        self.variants = {
            name: {v.folder: v for own in each for v in (replace(own, recording=None), own)}
            for name, each in studied.items()
        }
        self._own_tables: dict[str, tuple[str, ...]] = {}

    @property
    def names(self) -> list[str]:
        return [*self.studies, *self.datasets]

    def owner(self, name: str) -> Entry:
        return self.studies.get(name) or self.datasets[name]

    def model_entry(self, job: Job) -> Entry:
        return self.variants[job.name][job.spelt_out().model].entry

    def recording(self, job: Job) -> Entry | None:
        return self.variants[job.name][job.spelt_out().model].recording

    def own_tables(self, estimator: str) -> tuple[str, ...]:
        if estimator not in self._own_tables:
            entry = estimator_entry(self.config, estimator)
            own = () if "file" in entry else declared_estimator(entry).given_tables
            self._own_tables[estimator] = own
        return self._own_tables[estimator]

    def is_projection(self, estimator: str) -> bool:
        return "coefficients" in self.own_tables(estimator)

    def is_recording(self, dataset: str) -> bool:
        return self.datasets[dataset].get("find_jumps", False) is not False

    def candidates(self, name: str) -> list[str]:
        """The estimators that are to be compared."""
        wanted = self.owner(name).get("compare", False)
        return self.owner(name)["estimators"] if wanted is True else wanted or []

    def jump_cost(self, job: Job) -> int:
        """A model in a file or from a fit may be on a continuum."""
        return 1 if self.model_entry(job).keys() & {"type", "states"} else _CONTINUUM_COST

    def replicates(self, job: Job) -> list[range]:
        """Those of each batch of the job's model and sample size."""
        study = self.studies[job.name]
        cost = _RECORDING_COST if self.recording(job) else self.jump_cost(job)
        work = int(job.spelt_out().n) * cost
        return split_replicates(study["replicates"], work, study.get("batch_size"))

    def batch(self, job: Job) -> range:
        return self.replicates(job)[int(job.unit.rpartition("batch")[2])]

    # Of studies and data sets alike.

    def estimators(self, job: Job) -> list[Job]:
        """The job's own estimator, or else each one."""
        named = [job.estimator] if job.estimator else self.owner(job.name)["estimators"]
        return [job._replace(estimator=each) for each in named]

    def projections(self, job: Job) -> list[Job]:
        return [each for each in self.estimators(job) if self.is_projection(each.estimator)]

    def other_methods(self, job: Job) -> list[Job]:
        return [each for each in self.estimators(job) if not self.is_projection(each.estimator)]

    def compared_units(self, job: Job) -> list[Job]:
        """The batches, or the observations, on which a ranking that the job needs is made."""
        if not self.candidates(job.name) or job.table not in ("", "ranking"):
            return []
        if job.name in self.datasets:
            return [job._replace(unit=OBSERVED)]
        cells = self.cells(job._replace(estimator=self.candidates(job.name)[0]))
        return [batch for cell in cells for batch in self.batches(cell)]

    def extra_tables(self, job: Job) -> list[Job]:
        """The tables beyond those that every study, or every data set, has."""
        owner = self.owner(job.name)
        own = tuple(dict.fromkeys(t for each in owner["estimators"] for t in self.own_tables(each)))
        if job.name in self.datasets:
            quantized = bool(owner.keys() & {"quantize", "cuts"})
            names = table_names(own, quantized, bool(owner.get("cause")))
            wanted = {name: name not in COMMON_TABLES for name in names}
        else:
            tested = "coefficients" in own
            wanted = {
                "tests": tested,
                "checks": tested and owner["checks"],
                "coefficient_checks": tested and owner["checks"],
                "parameters": "likelihood" in own,
                "precision": "precision" in owner,
                "recording": "recording" in owner,
            }
        wanted["ranking"] = bool(self.candidates(job.name))
        return [job._replace(table=name) for name, made in wanted.items() if made]

    # Of studies.

    def models(self, job: Job) -> list[Job]:
        """The job's own model, or else each one in each of its recordings."""
        job = job.spelt_out()
        named = [job.model] if job.model else self._studied[job.name]
        return [job._replace(model=model) for model in named]

    def true_models(self, job: Job) -> list[Job]:
        """The same without their recordings."""
        folders = dict.fromkeys(each.model.partition(RECORDED)[0] for each in self.models(job))
        return [job._replace(unit="", model=folder) for folder in folders]

    def recorded_models(self, job: Job) -> list[Job]:
        return [each for each in self.models(job) if self.recording(each)]

    def if_recorded(self, job: Job) -> list[Job]:
        return [job] if "recording" in self.studies[job.name] else []

    def cells_of_true_model(self, job: Job) -> list[Job]:
        """Its cells in all the study's recordings."""
        cells = self.cells(job._replace(model=""))
        return [cell for cell in cells if cell.model.partition(RECORDED)[0] == job.model]

    def checked_models(self, job: Job) -> list[Job]:
        return self.models(job) if self.studies[job.name]["checks"] else []

    def theory_tables(self, job: Job) -> list[Job]:
        models = self.checked_models(job)
        return [model._replace(table=name) for model in models for name in _THEORY_TABLES]

    def models_and_estimators(self, job: Job) -> list[Job]:
        return [each for model in self.models(job) for each in self.estimators(model)]

    def checked_projections(self, job: Job) -> list[Job]:
        return [each for model in self.checked_models(job) for each in self.projections(model)]

    def if_several_estimators(self, job: Job) -> list[Job]:
        return [job] if len(self.estimators(job)) > 1 else []

    def cells(self, job: Job) -> Iterator[Job]:
        """Each model, sample size and estimator that matches the job's."""
        study = self.studies[job.name]
        estimators = [each for each in study["estimators"] if job.estimator in ("", each)]
        for model, n, each in product(self.models(job), sorted(study["jumps"]), estimators):
            yield model._replace(n=str(n), estimator=each)

    def tested_cells(self, job: Job) -> list[Job]:
        return [cell for cell in self.cells(job) if self.is_projection(cell.estimator)]

    def checked_cells(self, job: Job) -> list[Job]:
        return self.tested_cells(job) if self.studies[job.name]["checks"] else []

    def summaries_for_table(self, job: Job) -> list[Job]:
        """Each cell, with the name of the summary that the job's table is gathered from."""
        if (summary := EXTRA_STUDY_TABLES[job.table]) is None:
            return []
        cells = self.cells(job) if summary in ("terms", "accuracy") else self.tested_cells(job)
        return [cell._replace(table=summary) for cell in cells]

    def cells_for_recordings(self, job: Job) -> list[Job]:
        """Each cell, if the job's table is one that compares recordings."""
        compares = job.table in ("recording", "precision") and self.if_recorded(job)
        return list(self.cells(job)) if compares else []

    def batches(self, job: Job) -> list[Job]:
        """Those of a cell."""
        numbers = range(len(self.replicates(job)))
        return [job._replace(unit=f"{job.model}/n{job.n}/batch{k}") for k in numbers]

    def if_later_batch(self, job: Job) -> list[Job]:
        """The first batch is short, and so waits for no trial of its estimator."""
        return [job] if self.batch(job).start else []

    # Of data sets.

    def stored_tables(self, job: Job) -> list[Job]:
        """Each stage file of the fits: the tables that need the fitted rate, and the tests."""
        if job.table == "ranking":
            return []
        return [
            fit._replace(table=table)
            for fit in self.estimators(job)
            for table in (
                *STORED_TABLES,
                *self.own_tables(fit.estimator),
                *(["tests"] if self.is_projection(fit.estimator) else []),
            )
        ]

    def fit_figures(self, job: Job) -> list[Job]:
        return [fit._replace(table=kind) for fit in self.estimators(job) for kind in USUAL]

    def further_figures(self, job: Job) -> list[Job]:
        """The paper's pair-wise figures and the overlay: for its method, or if they are named."""
        named = self.datasets[job.name].get("figures", [])
        fits = self.estimators(job) if {ALL, *FURTHER} & set(named) else self.projections(job)
        return [fit._replace(table=kind) for fit in fits for kind in FURTHER]

    def figures_to_copy(self, job: Job) -> list[Job]:
        """Those of the sojourns alone, which the first estimator draws for the others.

        A fit with terms draws its own, as it may leave out rows or take the states as positions.
        """
        named = self.datasets[job.name]["estimators"]
        alike = [each for each in named if "likelihood" not in self.own_tables(each)]
        if job.estimator not in alike[1:]:
            return []
        first = job._replace(estimator=alike[0])
        return [each for each in self.fit_figures(first) if each.table in SAME_FOR_ALL_METHODS]

    def fits_with_effects(self, job: Job) -> list[Job]:
        return [fit for fit in self.estimators(job) if "effects" in self.own_tables(fit.estimator)]

    def fits_with_groups(self, job: Job) -> list[Job]:
        return [fit for fit in self.estimators(job) if "groups" in self.own_tables(fit.estimator)]

    def modelled_fits(self, job: Job) -> list[Job]:
        """The fits that become models: as the data set asks, or as a model of the config does."""
        dataset = self.datasets[job.name]
        wanted = dataset.get("to_model", False)
        asked = dataset["estimators"] if wanted is True else wanted or []
        models = self.config["models"].values()
        used = [each["estimator"] for each in models if each.get("dataset") == job.name]
        return [fit for fit in self.estimators(job) if fit.estimator in (*asked, *used)]

    def if_recording(self, job: Job) -> list[Job]:
        return [job] if self.is_recording(job.name) else []
