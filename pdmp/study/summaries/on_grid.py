"""A fit to a replicate, read at the points where its model is judged."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Table
from pdmp.core.errors import InputError
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.models.grid import Grid


class OnGrid:
    """Has what a study reads of a `Rate`. The states of its rates are the points."""

    def __init__(
        self, grid: Grid, estimator: Estimator, sojourns: Sojourns, confidence: float
    ) -> None:
        if grid.codes is None and not estimator.pools_states:
            raise InputError(
                "This method needs finitely many states, and the model's jumps land on a "
                "continuum. Use pooled, additive or parametric."
            )
        rate: Any = estimator.fit(sojourns, confidence)
        self.terms: Table = getattr(rate, "terms", {})
        self.curves: Table = {}  # the points lie along one already
        # The others are about the rate on entry, or one replicate's states.
        self.notes = [note for note in rate.notes if note.is_warning]
        if estimator.has_likelihood:
            rate = rate.given({k: v for k, v in grid.covariates.items() if k in rate.typical})
        found = (
            rate.from_start(grid.start, grid.ages)
            if grid.codes is None
            else rate.at(grid.codes, grid.ages)
        )
        visits = np.full(len(grid.ages), len(sojourns.state))
        self.rates = {"state": np.arange(len(grid.ages))} | found | {"visits": visits}
