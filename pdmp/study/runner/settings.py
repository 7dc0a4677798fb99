"""The settings that a rule names among its params, and the user's files that each stands for.

A job gets its settings in the very form that its recipe is a digest of. So the keys of an entry,
whose order means nothing, are sorted here; a mapping of the user's own names keeps its order.
"""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from pdmp.estimators.methods import declared_estimator, needed_columns, options_of
from pdmp.reading.options import Options, keeping
from pdmp.study.config.loading import Entry, estimator_entry, located
from pdmp.study.runner.job import OBSERVED, Job
from pdmp.study.runner.plan import Plan

# An estimator that fails on this many in a row always does, as far as a study can use it. One that
# fails on half of all replicates is stopped so once in a thousand studies.
_TRIED_REPLICATES = 10


class Settings:
    """Each setting is a method of its name. One that does not apply to a job is None."""

    def __init__(self, plan: Plan, root: str) -> None:
        self._plan, self._root = plan, root

    def of(self, job: Job, names: Iterable[str]) -> dict[str, Any]:
        values = {name: getattr(self, name)(job) for name in names}
        return {name: value for name, value in values.items() if value is not None}

    def files(self, job: Job, name: str) -> list[str]:
        """The files that the config names for the `model`, `estimator`, `candidates` or `file`."""
        if name == "file":
            entries = [self._plan.datasets[job.name]]
        elif name == "candidates":
            entries = list(self.candidates(job).values())
        else:
            entries = [getattr(self, name)(job) or {}]
        files = []
        for entry in entries:
            named = entry.get("file", [])
            files += [*([named] if isinstance(named, str) else named), *entry.get("reads", [])]
        return files

    # Of a simulation.

    def model(self, job: Job) -> Entry | None:
        if job.unit == OBSERVED:
            return None
        variant = self._plan.variants[job.name][job.spelt_out().model]
        entry: Entry = located(variant.entry, self._root) | {"label": variant.label}
        if "parameters" in entry and "file" not in entry:  # formulas take them by name
            entry["parameters"] = dict(sorted(entry["parameters"].items()))
        return _sorted(entry)

    def recording(self, job: Job) -> Entry | None:
        return None if job.unit == OBSERVED else self._plan.recording(job)

    def n(self, job: Job) -> int | None:
        return None if job.unit == OBSERVED else int(job.spelt_out().n)

    def seed(self, job: Job) -> int | None:
        return None if job.unit == OBSERVED else self._plan.config["seed"]

    def batch(self, job: Job) -> list[int] | None:
        """Its first replicate, and the one after its last."""
        if job.unit == OBSERVED:
            return None
        replicates = self._plan.batch(job)
        return [replicates.start, replicates.stop]

    def jumps(self, job: Job) -> list[int]:
        return self._plan.studies[job.name]["jumps"]

    def tries(self, job: Job) -> int:
        return min(self._plan.studies[job.name]["replicates"], _TRIED_REPLICATES)

    # Of a data set's reading.

    def file(self, job: Job) -> str | list[str]:
        return self._plan.datasets[job.name]["file"]

    def options(self, job: Job) -> Entry:
        dataset = self._plan.datasets[job.name]
        given = {each.name: dataset[each.name] for each in fields(Options) if each.name in dataset}
        entries = map(self.estimator, self._plan.estimators(job))
        needed = needed_columns(declared_estimator(each) for each in entries if "method" in each)
        return keeping(given, needed)

    def find_jumps(self, job: Job) -> Entry | None:
        if not self._plan.is_recording(job.name):
            return None
        search = self._plan.datasets[job.name]["find_jumps"]
        return {} if search is True else _sorted(search)

    # Of estimates and tests.

    def estimator(self, job: Job) -> Entry:
        owner = self._plan.owner(job.name)
        entry = estimator_entry(self._plan.config, job.estimator)
        if "flow" in owner and "method" in entry and "flow" in options_of(entry["method"]):
            entry = {"flow": owner["flow"]} | entry
        return _sorted(entry)

    def candidates(self, job: Job) -> dict[str, Entry]:
        names = self._plan.candidates(job.name)
        return {name: self.estimator(job._replace(estimator=name)) for name in names}

    def projections(self, job: Job) -> dict[str, Entry]:
        return {each.estimator: self.estimator(each) for each in self._plan.projections(job)}

    def confidence(self, job: Job) -> float:
        return self._plan.owner(job.name)["confidence"]

    def curves(self, job: Job) -> bool:
        return self._plan.owner(job.name).get("curves", True)

    def level(self, job: Job) -> float:
        return self._plan.owner(job.name)["level"]

    def null_value(self, job: Job) -> float | list[float]:
        return self._plan.owner(job.name)["null_value"]

    # Of tables and reports.

    def precision(self, job: Job) -> float | None:
        study = self._plan.studies[job.name]
        if job.table == "precision":
            return study.get("precision", 0.1)
        # The table and the figure of recordings mark where it is reached.
        return study.get("precision") if job.table in ("recording", "") else None

    def config(self, job: Job) -> Entry:
        """The part of the config that makes one study or data set, and stands without the rest."""
        config, owner = self._plan.config, _sorted(self._plan.owner(job.name))
        estimators = {name: _sorted(estimator_entry(config, name)) for name in owner["estimators"]}
        if job.name in self._plan.datasets:
            if isinstance(owner.get("find_jumps"), dict):
                owner["find_jumps"] = self.find_jumps(job)
            return {"estimators": estimators, "datasets": {job.name: owner}}
        if "recording" in owner:
            owner["recording"] = _sorted(owner["recording"])
        models = {}
        for name in owner["models"]:
            entry = _sorted(located(config["models"][name], self._root))
            models[name] = {k: v for k, v in entry.items() if k not in ("dataset", "estimator")}
        return {
            "seed": config["seed"],
            "models": models,
            "estimators": estimators,
            "studies": {job.name: owner},
        }


def _sorted(entry: Entry) -> Entry:
    """The key that says what kind of entry it is comes first, for the reader of a report."""
    keys = sorted(entry, key=lambda key: (key not in ("type", "method", "file"), key))
    return {key: entry[key] for key in keys}
