"""How much memory and time one job needs, from what it holds and does."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_ROWS, MAX_STATES_PAIRWISE
from pdmp.study.runner.extent import Extent, extent_of
from pdmp.study.runner.job import Job
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.storage.stagefile import StageFile


class Cost(NamedTuple):
    """Of one pass over a replicate or a data set."""

    bytes_per_row: int  # 1.5 to 2 times what was measured
    microseconds_per_row: float  # as measured
    seconds: float  # likewise, whatever the rows


class Size(NamedTuple):
    memory_mb: float
    seconds: float


_SIMULATING, _ON_A_CONTINUUM = Cost(400, 0.3, 0.002), Cost(400, 120, 0.05)
_PROJECTING, _SMOOTHING = Cost(500, 0.3, 0.005), Cost(500, 3, 0.1)
_MAXIMISING = Cost(1600, 30, 0.5)  # a likelihood; taken for an estimator of the user's too
_CORRECTING = Cost(1600, 30, 10)  # with the simulations of its measurement,
_CORRECTING_MB = 800  # whose samples are as many at any n
_SAMPLING = Cost(500, 10, 0.3)  # and searching, for each sample of a simulated recording
_READING, _FINDING = Cost(300, 1, 0), Cost(300, 5, 0)  # a table; the jumps of a recording
_COSTS = {
    "counting": Cost(300, 0.2, 0.001),
    "testing": _PROJECTING,
    "modelling": Cost(800, 10, 10),
    "tabulating": Cost(1600, 50, 0),
    "drawing": Cost(1600, 10, 4),
    "reporting": Cost(800, 2, 0),
}
_FITTING = ("trying", "estimating", "modelling")
_SUMMARISING_SECONDS = 0.001  # a replicate
_FOLDS = 5  # of a comparison
_BASE = Size(memory_mb=500, seconds=1)  # Python with the libraries, and Snakemake beside it
_COPIES_OF_TEXT = 3  # that are held while a file is read
_FOOTER_MB = 0.05  # for each replicate of a batch
_SAMPLES_PER_JUMP = 50  # a guess, until a recording has been read
_USUAL_STATES = 10


class Sizing:
    def __init__(self, plan: Plan, settings: Settings, root: str) -> None:
        self._plan, self._settings, self._root = plan, settings, root
        self._extents: dict[tuple[str, float], Extent] = {}
        self._checked_states: dict[Path, int] = {}
        self._checked_samples: dict[Path, float] = {}

    def size(self, work: str, job: Job) -> Size:
        """Snakemake asks again as it submits a job, by when the stages before it have told more."""
        job = job.spelt_out()
        measure = self._of_dataset if job.name in self._plan.datasets else self._of_study
        memory_mb, seconds = measure(work, job)
        if work in _FITTING and job.estimator and self._fitting(job) is _CORRECTING:
            memory_mb += _CORRECTING_MB
        return Size(_BASE.memory_mb + memory_mb, _BASE.seconds + seconds)

    def rows_in_files(self, job: Job) -> int | None:
        """About how many sojourns a data set has. None if a file has yet to be made."""
        files = self._settings.files(job, "file")
        if not all(Path(file).is_file() for file in files):
            return None
        rows = self._extent(job).rows
        return rows // _SAMPLES_PER_JUMP if self._plan.is_recording(job.name) else rows

    def _of_dataset(self, work: str, job: Job) -> Size:
        if work != "reading":
            return _passes(self._costs(work, job), self._sojourns(job))
        rows, text = self._extent(job)
        cost = _FINDING if self._plan.is_recording(job.name) else _READING
        memory_mb, seconds = _passes([cost], rows)
        return Size(memory_mb + _COPIES_OF_TEXT * text / 2**20, seconds)

    def _of_study(self, work: str, job: Job) -> Size:
        study = self._plan.studies[job.name]
        states = max(map(self._states, self._plan.models(job)))
        # Each state has its tables, and the theory each pair.
        memory_mb = states / 4 + min(states, MAX_STATES_PAIRWISE) ** 2 / 1000
        seconds = states * (0.01 + states * 4e-6)
        by_states = max(states / _USUAL_STATES, 1)
        if work == "summarising":
            memory_mb += _FOOTER_MB * max(map(len, self._plan.replicates(job)))
            seconds += _SUMMARISING_SECONDS * study["replicates"] * by_states
        elif work == "trying":
            each = _passes([self._simulating(job), self._fitting(job)], int(job.n))
            memory_mb += each.memory_mb
            seconds += each.seconds
        elif job.unit:
            costs = [c._replace(seconds=c.seconds * by_states) for c in self._costs(work, job)]
            if work not in ("simulating", "counting") and self._may_simulate_again(job):
                costs.append(self._simulating(job))
            each, replicates = _passes(costs, int(job.n)), len(self._plan.batch(job))
            memory_mb += each.memory_mb + _FOOTER_MB * replicates
            seconds += each.seconds * replicates
        elif work in ("drawing", "tabulating", "reporting"):
            seconds += _COSTS[work].seconds
            if job.model and not job.estimator and self._plan.recording(job):  # of a replicate
                each = _passes([self._simulating(job)], min(study["jumps"]))
                memory_mb += each.memory_mb
                seconds += each.seconds
        return Size(memory_mb, seconds)

    def _may_simulate_again(self, job: Job) -> bool:
        """Whether an earlier run has used the batch's jumps, and has had them deleted."""
        batch = Path(self._root, job.name, "stages", job.unit)
        return not self._plan.config["keep_intermediates"] and any(batch.glob("*/rates.parquet"))

    def _costs(self, work: str, job: Job) -> list[Cost]:
        if work == "simulating":
            return [self._simulating(job)]
        if work == "comparing":
            candidates = self._plan.candidates(job.name)
            return [self._fitting(job._replace(estimator=each)) for each in candidates] * _FOLDS
        if work == "estimating":
            return [self._fitting(job)]
        return [_COSTS[work], self._fitting(job)] if work == "modelling" else [_COSTS[work]]

    def _simulating(self, job: Job) -> Cost:
        """A recording's cost is that of its samples."""
        cost = _SIMULATING if self._plan.jump_cost(job) == 1 else _ON_A_CONTINUUM
        if not self._plan.recording(job):
            return cost
        samples = self._samples_per_jump(job)
        return Cost(
            cost.bytes_per_row + round(samples * _SAMPLING.bytes_per_row),
            cost.microseconds_per_row + samples * _SAMPLING.microseconds_per_row,
            cost.seconds + _SAMPLING.seconds,
        )

    def _samples_per_jump(self, job: Job) -> float:
        """A recording has told that once it has been checked."""
        checked = Path(self._root, job.name, "stages", job.model, "model.parquet")
        if checked not in self._checked_samples:
            with suppress(InputError):
                self._checked_samples[checked] = StageFile(checked).about["samples_per_jump"]
        return self._checked_samples.get(checked, _SAMPLES_PER_JUMP)

    def _fitting(self, job: Job) -> Cost:
        if self._plan.is_projection(job.estimator):
            return _PROJECTING
        if self._settings.estimator(job).get("correct"):
            return _CORRECTING
        is_own = "file" in self._settings.estimator(job)
        has_likelihood = "likelihood" in self._plan.own_tables(job.estimator)
        return _MAXIMISING if is_own or has_likelihood else _SMOOTHING

    def _states(self, job: Job) -> int:
        """A model in a file has told its number of states once it has been checked."""
        entry = self._plan.model_entry(job)
        if "file" not in entry:
            given = entry.get("states", _USUAL_STATES)
            return given if isinstance(given, int) else len(given)
        checked = Path(self._root, job.name, "stages", job.model, "model.parquet")
        if checked not in self._checked_states:
            with suppress(InputError):
                self._checked_states[checked] = len(StageFile(checked).states)
        return self._checked_states.get(checked, _USUAL_STATES)

    def _sojourns(self, job: Job) -> int:
        """Those that were read, if the files have not changed since; else a guess."""
        read = Path(self._root, job.name, "stages", "observed", "jumps.parquet")
        with suppress(InputError, OSError):
            changed = max(Path(file).stat().st_ctime for file in self._settings.files(job, "file"))
            if read.stat().st_mtime >= changed:
                return StageFile(read).rows
        return self.rows_in_files(job) or 0

    def _extent(self, job: Job) -> Extent:
        """Of the files that are there. A recording's row has a sample for each of its values."""
        rows = text = 0
        for file in (each for each in self._settings.files(job, "file") if Path(each).is_file()):
            version = (file, Path(file).stat().st_ctime)
            if version not in self._extents:
                self._extents[version] = extent_of(file)
            rows += self._extents[version].rows
            text += self._extents[version].bytes
        values = (self._settings.find_jumps(job) or {}).get("value")
        return Extent(min(rows, MAX_ROWS) * (len(values) if isinstance(values, list) else 1), text)


def _passes(costs: Iterable[Cost], rows: int) -> Size:
    """The size of these passes over the same rows, made one after the other."""
    sizes = [
        Size(c.bytes_per_row * rows / 2**20, c.seconds + c.microseconds_per_row * rows / 1e6)
        for c in costs
    ]
    return Size(max(size.memory_mb for size in sizes), sum(size.seconds for size in sizes))
