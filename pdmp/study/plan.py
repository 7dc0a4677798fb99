"""What a checked config asks of each job: its settings, and what it needs of a scheduler."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from pdmp.estimators.methods import declared_estimator, needed_columns, options_of
from pdmp.reading.options import Options, keeping
from pdmp.study.batches import Size, split_replicates
from pdmp.study.config import Entry, estimator_entry, located, variants
from pdmp.study.digests import file_digest, users_modules

OBSERVED = "observed"  # the unit of a data set
_BYTES_PER_ROW = 10  # of a data file, at the least


class Job(NamedTuple):
    """A stage and the wildcards of its rule."""

    stage: str
    name: str  # of a study or a data set
    unit: str = ""  # MODEL/nN/batchK, or OBSERVED
    model: str = ""  # its folder
    n: str = ""
    estimator: str = ""
    table: str = ""

    def spelt_out(self) -> "Job":
        """With the model and n of its batch."""
        if self.unit in ("", OBSERVED):
            return self
        model, n, _ = self.unit.split("/")
        return self._replace(model=model, n=n.removeprefix("n"))


class Plan:
    def __init__(self, config: Entry) -> None:
        self.config = config
        self.studies: dict[str, Entry] = config["studies"]
        self.datasets: dict[str, Entry] = config["datasets"]
        self.models = {
            name: {
                v.folder: v
                for each in study["models"]
                for v in variants(each, config["models"][each])
            }
            for name, study in self.studies.items()
        }
        self._own_tables: dict[str, tuple[str, ...]] = {}
        # Once, so that all jobs hold a file to the same content.
        entries = [e for key in ("models", "estimators", "datasets") for e in config[key].values()]
        self._checksums = {repr(_named_files(entry)): _checksums(entry) for entry in entries}

    def owner(self, name: str) -> Entry:
        return self.studies.get(name) or self.datasets[name]

    def model(self, job: Job) -> Entry:
        variant = self.models[job.name][job.spelt_out().model]
        return self._with_checksums(variant.entry) | {"label": variant.label}

    def modelled(self, dataset: str) -> list[str]:
        """Its estimators whose fits become models."""
        wanted = self.datasets[dataset].get("to_model", False)
        asked = self.datasets[dataset]["estimators"] if wanted is True else wanted or []
        used = [
            each["estimator"]
            for each in self.config["models"].values()
            if each.get("dataset") == dataset
        ]
        return [each for each in self.datasets[dataset]["estimators"] if each in (*asked, *used)]

    def simulation(self, job: Job) -> Entry:
        """All that decides the trajectories of a model and sample size."""
        return {"model": self.model(job), "n": int(job.spelt_out().n), "seed": self.config["seed"]}

    def batches(self, job: Job) -> list[range]:
        study, n = self.studies[job.name], int(job.spelt_out().n)
        return split_replicates(study["replicates"], n, study.get("batch_size"))

    def batch(self, job: Job) -> range:
        return self.batches(job)[int(job.unit.rpartition("batch")[2])]

    def reading(self, job: Job) -> Entry:
        dataset = self.datasets[job.name]
        options = {
            each.name: dataset[each.name] for each in fields(Options) if each.name in dataset
        }
        entries = (
            self.estimation(job._replace(estimator=each))["estimator"]
            for each in dataset["estimators"]
        )
        search = dataset.get("find_jumps", False)
        paths = {} if search is False else {"find_jumps": {} if search is True else search}
        needed = needed_columns(declared_estimator(each) for each in entries if "method" in each)
        return self._with_checksums(
            {"file": dataset["file"], "options": keeping(options, needed), **paths}
        )

    def method(self, estimator: str) -> str:
        return estimator_entry(self.config, estimator).get("method", "custom")

    def own_tables(self, estimator: str) -> tuple[str, ...]:
        if estimator not in self._own_tables:
            entry = estimator_entry(self.config, estimator)
            own = () if "file" in entry else declared_estimator(entry).given_tables
            self._own_tables[estimator] = own
        return self._own_tables[estimator]

    def candidates(self, name: str) -> list[str]:
        """The estimators that are to be compared."""
        wanted = self.owner(name).get("compare", False)
        return self.owner(name)["estimators"] if wanted is True else wanted or []

    def comparison(self, job: Job) -> Entry:
        entries = {
            each: self.estimation(job._replace(estimator=each))["estimator"]
            for each in self.candidates(job.name)
        }
        return {"candidates": entries}

    def estimation(self, job: Job) -> Entry:
        """All that decides an estimator's numbers, beside the jumps."""
        owner, entry = self.owner(job.name), estimator_entry(self.config, job.estimator)
        if "flow" in owner and "method" in entry and "flow" in options_of(entry["method"]):
            entry = {"flow": owner["flow"]} | entry
        settings = {"confidence": owner["confidence"], "curves": owner.get("curves", True)}
        return {"estimator": self._with_checksums(entry)} | settings

    def testing(self, job: Job) -> Entry:
        return {key: self.owner(job.name)[key] for key in ("level", "null_value")}

    def projections(self, name: str) -> dict[str, Entry]:
        """The estimators that have coefficients to test."""
        tested = [e for e in self.owner(name)["estimators"] if "coefficients" in self.own_tables(e)]
        return {estimator: estimator_entry(self.config, estimator) for estimator in tested}

    def cells(self, job: Job, tested: bool = False) -> Iterator[Job]:
        """Each model, sample size and estimator of a study that matches the job's."""
        study = self.studies[job.name]
        for model in [job.model] if job.model else self.models[job.name]:
            for n in sorted(study["jumps"]):
                for each in self.projections(job.name) if tested else study["estimators"]:
                    if job.estimator in ("", each):
                        yield job._replace(model=model, n=str(n), estimator=each)

    def excerpt(self, job: Job) -> Entry:
        """The part of the config that makes one study or data set."""
        owner = self.owner(job.name)
        used = {"estimators": {e: estimator_entry(self.config, e) for e in owner["estimators"]}}
        if job.name in self.datasets:
            return used | {"datasets": {job.name: owner}}
        models = {model: self.config["models"][model] for model in owner["models"]}
        for model, entry in models.items():  # so that it stands without the data set
            found = located(entry, self.config["output_folder"])
            models[model] = {k: v for k, v in found.items() if k not in ("dataset", "estimator")}
        return {"seed": self.config["seed"], "models": models, **used, "studies": {job.name: owner}}

    def size(self, job: Job, file_model_states: int = 0) -> Size:
        if job.name in self.datasets:
            files = map(Path, _named_files(self.datasets[job.name]))
            rows = sum(file.stat().st_size for file in files) // _BYTES_PER_ROW
            return Size(rows, self._effort(job), 0)
        job, states = job.spelt_out(), 0
        if job.model:
            given = self.models[job.name][job.model].entry.get("states", file_model_states)
            states = given if isinstance(given, int) else len(given)
        if job.unit or job.stage == "try_estimator":
            return Size(
                int(job.n), self._effort(job) * (len(self.batch(job)) if job.unit else 1), states
            )
        # A summary spends about a fiftieth of an estimate's time on each replicate.
        return Size(0, self.studies[job.name]["replicates"] // 50 if job.n else 0, states)

    def _effort(self, job: Job) -> int:
        """How many of the other methods' fits one replicate of this job is worth."""
        if job.stage == "compare_candidates":
            return 50 * len(self.candidates(job.name))
        if job.stage == "simulate_jumps" and not self.model(job).keys() & {"type", "states"}:
            return 30  # on a continuum, or from a fit
        return 10 if job.estimator and "likelihood" in self.own_tables(job.estimator) else 1

    def _with_checksums(self, entry: Entry) -> Entry:
        if "file" not in entry:
            return entry
        return entry | {"checksums": self._checksums[repr(_named_files(entry))]}


def _named_files(entry: Entry) -> list[str]:
    files = entry.get("file", [])
    return [*([files] if isinstance(files, str) else files), *entry.get("reads", [])]


def _checksums(entry: Entry) -> dict[str, str]:
    """By content, since a file that is put back or copied in may have an old date."""
    files = _named_files(entry)
    for code in [Path(file) for file in files if file.endswith(".py")]:
        # Named from the file that imports them, so that they move with it or stay with it.
        files += [
            os.path.normpath(code.parent / os.path.relpath(module, code.resolve().parent))
            if module.is_relative_to(code.resolve().parent) or module.is_relative_to(Path.cwd())
            else str(module)
            for module in users_modules(code)
        ]
    return {file: file_digest(file) for file in files}
