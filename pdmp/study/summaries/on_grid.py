"""A fit to a replicate, read at the points where its model is judged."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, run_starts, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.tabulation import SharedRate
from pdmp.models.grid import Grid


@dataclass(frozen=True)
class JudgedFit:
    """What a study keeps of a `Rate`. The states of its rates are the points of the grid."""

    rates: Table
    terms: Table
    notes: list[Note]
    curves: Table = field(default_factory=dict)  # none if the points lie along one already


def fit_on_grid(
    grid: Grid, estimator: Estimator, sojourns: Sojourns, confidence: float
) -> JudgedFit:
    if grid.codes is None:
        require_pooling(estimator)
    rate, terms = estimator.fit(sojourns, confidence), {}
    if isinstance(rate, SharedRate):
        rate, terms = rate.at_covariates(grid.covariates), rate.terms
    if grid.codes is not None:
        estimates = rate.at(grid.codes, grid.ages)
    else:
        assert isinstance(rate, SharedRate) and grid.starts is not None, "It pools the states."
        estimates = from_starts(rate, grid.starts, grid.ages)
    count = len(grid.ages)
    rates = (
        {"state": np.arange(count)} | estimates | {"visits": np.full(count, len(sojourns.state))}
    )
    # The other notes are about the rate on entry, or one replicate's states.
    return JudgedFit(rates, terms, [note for note in rate.notes if note.is_warning])


def require_pooling(estimator: Estimator) -> None:
    if not estimator.pools_states:
        raise InputError(
            "This method needs finitely many states, and the model's jumps land on a "
            "continuum. Use pooled, additive or parametric."
        )


def from_starts(rate: SharedRate, starts: Array, ages: Array) -> Table:
    bounds = run_starts(*starts.reshape(len(starts), -1).T)
    parts = [rate.from_start(starts[first], ages[first:stop]) for first, stop in pairwise(bounds)]
    return stack_tables(parts, parts[0])
