"""The levels of a random effect: which trajectory, or which value of a covariate, a sojourn has."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, suggest
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import TRAJECTORY
from pdmp.counting.clusters import FEWEST_TRAJECTORIES
from pdmp.estimators.history import OF_HISTORY

FEWEST_LEVELS = FEWEST_TRAJECTORIES  # as the errors are by level
# Levels with two sojourns or more. Without those, only the assumed form of the rate would tell
# unlike levels from a rate that falls with age.
_FEWEST_REPEATED = 3


class Grouping(NamedTuple):
    codes: Array  # (sojourns,), as floats, with NaN where the level is missing
    labels: Array  # of each code


def grouping_of(sojourns: Sojourns, name: str) -> Grouping:
    """Number the levels of `random(name)` in the order in which they first occur."""
    import pandas as pd

    if name == TRAJECTORY and sojourns.trajectory is not None:
        codes, labels = pd.factorize(sojourns.trajectory)
        if sojourns.trajectories is not None:
            labels = sojourns.trajectories[labels]
    elif name in sojourns.covariates:
        codes, labels = pd.factorize(pd.Series(sojourns.covariates[name]))
    elif name == TRAJECTORY:
        raise InputError(
            "random(trajectory) needs several trajectories, and these data are one. Name their "
            "column with the reading option trajectory (--trajectory)."
        )
    else:
        columns = [each for each in sojourns.covariates if not each.startswith(OF_HISTORY)]
        raise InputError(
            f"In random({name}), {name!r} is no covariate. {suggest(name, [TRAJECTORY, *columns])} "
            "The column that names the trajectories is called trajectory once it is read; any "
            "other is kept by the option covariates."
        )
    return Grouping(np.where(codes < 0, np.nan, codes), np.asarray(labels))


def require_enough_levels(name: str, sojourns: Sojourns, codes: Array, usable: Array) -> None:
    """Refuse levels that cannot show a spread. Both arrays have the shape (sojourns,)."""
    count = len(np.unique(codes[usable]))
    if count < FEWEST_LEVELS:
        raise InputError(
            f"random({name}) needs {FEWEST_LEVELS} levels to show their spread, and these data "
            f"have {count}. Give each an effect of its own, by factor() of a covariate."
        )
    # A row with a frequency counts once, as its copies show no spread within the level.
    is_first_piece = usable & ~sojourns.is_later_piece
    sizes = np.bincount(codes[is_first_piece].astype(int))
    if np.count_nonzero(sizes > 1) < _FEWEST_REPEATED:
        raise InputError(
            f"random({name}) needs levels with several sojourns, and {np.count_nonzero(sizes > 1)} "
            f"of these {count:,} have. With one each, unlike levels cannot be told from a rate "
            "that falls with age. Drop the term."
        )
