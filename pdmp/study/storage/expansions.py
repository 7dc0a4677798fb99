"""The projection of each replicate, from its stage files."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pdmp.core.arrays import Table
from pdmp.estimators.nonparametric.projection import Expansion, Projection
from pdmp.study.storage.replicates import countings_of

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task


def write_by_expansion(task: "Task", kind: str, make: Callable[[Expansion, Table], Table]) -> None:
    """A table from each replicate's coefficients, but for those whose fit failed."""
    estimated = task.open("coefficients")
    settings, failed = estimated.about["settings"], dict(estimated.about.get("failures", []))
    projection = Projection(settings["estimator"].get("basis", "spline"))
    replicates = zip(countings_of(task, settings), estimated.tables(), strict=True)
    with task.write(kind, task.header(estimated.about)) as append:
        for (replicate, counting, cumulative), (_, table) in replicates:
            if replicate in failed:
                append(replicate, {})
            else:
                append(replicate, make(projection.expansion(counting, cumulative, table), table))
