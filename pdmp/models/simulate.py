"""`simulate`: the jump table of any kind of model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.errors import InputError, is_number, require_count
from pdmp.core.limits import MAX_ROWS
from pdmp.core.sojourns import Sojourns
from pdmp.models.model import Model, simulator_of
from pdmp.models.simulation.simulator import Extent

if TYPE_CHECKING:
    import pandas as pd

Seed = int | Sequence[int] | np.random.SeedSequence | None


def simulate(
    model: Model,
    n: int | None = None,
    seed: int | Sequence[int] | None = None,
    *,
    start: Any = None,
    trajectories: int | None = None,
    until: float | None = None,
) -> "pd.DataFrame":
    """The jump table of a trajectory of n jumps, or of several.

    At each duration the cumulative hazard is within 1e-9 of its exponential variate, or on a
    continuum about 1e-8, and a forced jump lands exactly on the exit time.

    Args:
        model: The process.
        n: The number of jumps of a trajectory. A fitted model with none of the last three
            arguments gives n sojourns in all, in trajectories like those of its data.
        seed: Makes the result repeatable. None draws a new trajectory each time.
        start: The first state; by default the model's.
        trajectories: How many.
        until: The time at which each is censored, unless it has had n jumps before.

    Returns:
        A DataFrame with state, duration and next_state, and where they apply exit_time, censored,
        trajectory, cause, a fitted model's covariates, and on a scalar continuum position_before.

    Raises:
        InputError: If the model cannot run, or an argument is not valid.

    Examples:
        >>> pdmp.simulate(pdmp.models.tcp(rate=0, states=1), n=2, seed=1)
           state  duration  next_state  exit_time
        0    0.0       1.0         0.0        1.0
        1    0.0       1.0         0.0        1.0
    """
    extent = _extent(n, start, trajectories, until)
    jumps = simulator_of(model).jump_table(extent, _generator(seed))
    # So that nobody doubts what its columns mean, as long as the durations are these.
    total_time = float(jumps["duration"].to_numpy().sum())
    jumps.attrs["pdmp"] = {"simulated": True, **jumps.attrs["pdmp"], "total_time": total_time}
    return jumps


def simulate_sojourns(
    model: Model,
    n: int | None,
    seed: Seed,
    trajectories: int | None = None,
    until: float | None = None,
) -> Sojourns:
    return simulator_of(model).sojourns(_extent(n, None, trajectories, until), _generator(seed))


def _extent(n: int | None, start: Any, trajectories: int | None, until: float | None) -> Extent:
    if until is not None and not (is_number(until) and 0 < until < np.inf):
        raise InputError(f"until is a positive time, not {until!r}.")
    count = 1
    if trajectories is not None:
        count = require_count("The number of trajectories", trajectories, MAX_ROWS)
    if n is None and until is not None:
        jumps = MAX_ROWS + 1
    else:
        jumps = require_count("The number of jumps", n, MAX_ROWS if until else MAX_ROWS // count)
    is_plain = start is None and trajectories is None and until is None
    return Extent(jumps, count, until or np.inf, start, is_plain)


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.") from None
