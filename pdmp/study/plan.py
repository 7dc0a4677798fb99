"""Answers, for each job that the rules name, what it works on and what it needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pdmp.estimators.methods import METHODS
from pdmp.reading.options import Options
from pdmp.study import batches
from pdmp.study.config import Entry, Variant, estimator_entry, variants
from pdmp.study.digests import code_digest, file_digest

_BYTES_PER_ROW = 10  # of a data file, at the least


@dataclass(frozen=True)
class Cell:
    """One model, sample size and estimator of a study."""

    model: str  # its folder
    n: int
    estimator: str


class Plan:
    """Methods that take `job` read the study's or data set's name and the rest by attribute."""

    def __init__(self, config: Entry, scripts: Path) -> None:
        self.config, self._scripts = config, scripts
        self.studies: dict[str, Entry] = config["studies"]
        self.datasets: dict[str, Entry] = config["datasets"]
        self.models: dict[str, dict[str, Variant]] = {
            name: {
                v.folder: v
                for model in study["models"]
                for v in variants(model, config["models"][model])
            }
            for name, study in self.studies.items()
        }

    def owner(self, name: str) -> Entry:
        return self.studies.get(name) or self.datasets[name]

    def code(self, script: str, *modules: str) -> str:
        return code_digest(self._scripts / f"{script}.py", *modules)

    def model(self, job: Any) -> Entry:
        variant = self.models[job.name][_model_of(job)]
        return _with_checksum(variant.entry) | {"label": variant.label}

    def batches(self, name: str, n: int | str) -> list[range]:
        study = self.studies[name]
        return batches.split_replicates(study["replicates"], int(n), study.get("batch_size"))

    def simulation(self, job: Any) -> Entry:
        """All that decides the trajectories of a model and sample size."""
        return {"model": self.model(job), "n": int(job.n), "seed": self.config["seed"]}

    def replicates(self, job: Any) -> list[int]:
        batch = self.batches(job.name, job.n)[int(job.batch)]
        return [batch.start, batch.stop]

    def reading(self, job: Any) -> Entry:
        dataset = self.datasets[job.name]
        options = {
            field.name: dataset[field.name] for field in fields(Options) if field.name in dataset
        }
        return _with_checksum({"file": dataset["file"], "options": options})

    def method(self, estimator: str) -> str:
        return estimator_entry(self.config, estimator).get("method", "custom")

    def estimation(self, job: Any) -> Entry:
        """All that decides an estimator's numbers, beside the jumps."""
        owner, entry = self.owner(job.name), estimator_entry(self.config, job.estimator)
        if "flow" in owner and "flow" in METHODS.get(self.method(job.estimator), ()):
            entry = {"flow": owner["flow"]} | entry
        return {
            "estimator": _with_checksum(entry),
            "confidence": owner["confidence"],
            "curves": owner.get("curves", True),
        }

    def estimator_code(self, job: Any) -> str:
        return self.code("estimate_rates", f"estimators/{self.method(job.estimator)}.py")

    def testing(self, job: Any) -> Entry:
        owner = self.owner(job.name)
        return {"level": owner["level"], "null_value": owner["null_value"]}

    def projections(self, name: str) -> dict[str, Entry]:
        return {
            estimator: estimator_entry(self.config, estimator)
            for estimator in self.owner(name)["estimators"]
            if self.method(estimator) == "projection"
        }

    def cells(
        self,
        name: str,
        model: str | None = None,
        estimator: str | None = None,
        tested: bool = False,
    ) -> Iterator[Cell]:
        study = self.studies[name]
        estimators = list(self.projections(name)) if tested else study["estimators"]
        for folder in [model] if model else self.models[name]:
            for n in sorted(study["jumps"]):
                yield from (
                    Cell(folder, n, each) for each in estimators if estimator in (None, each)
                )

    def study_tables(self, name: str) -> list[str]:
        tested = bool(self.projections(name))
        checked = tested and self.studies[name]["checks"]
        return [
            "summary",
            "overall",
            *["tests"] * tested,
            *["checks", "coefficient_checks"] * checked,
        ]

    def study_figures(self, name: str) -> list[str]:
        study, tested = self.studies[name], self.projections(name)
        figures = ["comparison"] * (len(study["estimators"]) > 1)
        for model in self.models[name]:
            figures += [f"{model}/estimates_{estimator}" for estimator in study["estimators"]]
        for model in self.models[name]:
            if study["checks"]:
                figures += [f"{model}/convergence", *(f"{model}/checks_{each}" for each in tested)]
            figures += [f"{model}/trajectory", f"{model}/transition_law"]
        return figures + [f"{kind}_{each}" for each in tested for kind in ("tests", "basis")]

    def dataset_tables(self, name: str) -> list[str]:
        dataset = self.datasets[name]
        methods = {self.method(estimator) for estimator in dataset["estimators"]}
        extras = {
            "projection": ["coefficients", "constancy"],
            "pooled": ["profile"],
            "kernel": ["densities"],
        }
        return [
            *["rates", "curves", "transitions", "nelson_aalen", "residual_check"],
            *["grid"] * bool(dataset.keys() & {"quantize", "cuts"}),
            *(table for method, tables in extras.items() if method in methods for table in tables),
        ]

    def settings(self, job: Any) -> Entry:
        """The part of the config that a report's results came from."""
        owner = self.owner(job.name)
        used: Entry = {
            "estimators": {each: estimator_entry(self.config, each) for each in owner["estimators"]}
        }
        if job.name in self.datasets:
            return used | {"datasets": {job.name: owner}}
        models = {model: self.config["models"][model] for model in owner["models"]}
        return {"seed": self.config["seed"], "models": models, **used, "studies": {job.name: owner}}

    def checksums(self, job: Any) -> dict[str, str]:
        sections = [part for part in self.settings(job).values() if isinstance(part, dict)]
        files = [entry["file"] for part in sections for entry in part.values() if "file" in entry]
        return {file: file_digest(file) for file in files}

    def memory_mb(self, job: Any, attempt: int) -> int:
        return batches.memory_mb(self._size(job)[0], attempt)

    def minutes(self, job: Any, attempt: int) -> int:
        return batches.minutes(*self._size(job), attempt)

    def _size(self, job: Any) -> tuple[int, int]:
        """The rows of a replicate, and the replicates that the job goes through."""
        if job.name in self.datasets:
            return Path(self.datasets[job.name]["file"]).stat().st_size // _BYTES_PER_ROW, 1
        if hasattr(job, "unit"):
            _, n, batch = job.unit.split("/")
            return int(n[1:]), len(self.batches(job.name, n[1:])[int(batch.removeprefix("batch"))])
        if hasattr(job, "batch"):
            return int(job.n), len(self.batches(job.name, job.n)[int(job.batch)])
        # A summary spends about a fiftieth of an estimate's time on each replicate.
        return 0, self.studies[job.name]["replicates"] // 50 * hasattr(job, "n")


def _model_of(job: Any) -> str:
    return job.model if hasattr(job, "model") else job.unit.split("/")[0]


def _with_checksum(entry: Mapping[str, Any]) -> Entry:
    """By content, since a file that is put back or copied in may have an old date."""
    return dict(entry) | ({"sha256": file_digest(entry["file"])} if "file" in entry else {})
