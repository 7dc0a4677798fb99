"""How a job is named, and what it is told beside its files and settings."""

from typing import NamedTuple

OBSERVED = "observed"  # the unit of a data set


class Job(NamedTuple):
    """A rule and its wildcards."""

    stage: str  # empty where only the wildcards matter
    name: str  # of a study or a data set
    unit: str = ""  # MODEL/nN/batchK, or OBSERVED
    model: str = ""  # its folder
    n: str = ""
    estimator: str = ""
    table: str = ""  # or the kind of a figure

    @property
    def is_of_batch(self) -> bool:
        return self.unit not in ("", OBSERVED)

    def spelt_out(self) -> "Job":
        """Fill in the model and n of its batch."""
        if not self.is_of_batch:
            return self
        model, n, _ = self.unit.split("/")
        return self._replace(model=model, n=n.removeprefix("n"))


class Origin(NamedTuple):
    """What must have made an output, and where a file with no header says what did."""

    recipe: str
    record: str


class Order(NamedTuple):
    """The param `order` of each rule: what the run has planned, to which the job holds itself."""

    job: Job
    origin: Origin  # of its outputs
    code_digest: str
    settings_digest: str
    made_from: dict[str, Origin]  # the inputs that our rules make, by path
    users_files: dict[str, str | None]  # each with the output of the rule that makes it, if any
    simulates_again: bool
    root: str  # the output folder
    run: str  # the run that it belongs to; see lock.py
