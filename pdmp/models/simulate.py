"""`simulate`: the jump table of any kind of model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Table, stack_tables
from pdmp.core.errors import InputError, is_number, require_count
from pdmp.core.limits import MAX_ROWS
from pdmp.core.sojourns import Sojourns
from pdmp.models.model import Model, is_classical, process_of
from pdmp.models.simulation.batch import POSITION_BEFORE, as_sojourns, run_lanes
from pdmp.models.simulation.continuum import Continuum
from pdmp.models.simulation.pools import walk

if TYPE_CHECKING:
    import pandas as pd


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
        trajectories: How many. On a continuum, many are far quicker than one as long.
        until: The time at which each is censored, unless it has had n jumps before.

    Returns:
        A DataFrame with state, duration and next_state, and where they apply exit_time, censored,
        trajectory, a fitted model's covariates, and on a scalar continuum position_before.

    Raises:
        InputError: If the model cannot run, or an argument is not valid.

    Examples:
        >>> pdmp.simulate(pdmp.models.tcp(rate=0, states=1), n=2, seed=1)
           state  duration  next_state  exit_time
        0    0.0       1.0         0.0        1.0
        1    0.0       1.0         0.0        1.0
    """
    if (
        isinstance(process_of(model), Continuum)
        and model.positions.ndim == 1
        and not process_of(model).has_boundary
    ):
        jumps = _frame_of_lanes(_lanes(model, n, seed, start, trajectories, until))
        covariates, known = [POSITION_BEFORE], {}
    else:
        sojourns = simulate_sojourns(model, n, seed, start, trajectories, until)
        jumps, covariates = sojourns.to_frame(), list(sojourns.covariates)
        known = {k: v for k in ("flow", "time_unit") if (v := getattr(sojourns, k))}
    # So that nobody doubts what its columns mean, as long as the durations are these.
    known["total_time"] = float(jumps["duration"].to_numpy().sum())
    jumps.attrs["pdmp"] = (
        {"simulated": True} | ({"covariates": covariates} if covariates else {}) | known
    )
    return jumps


def simulate_sojourns(
    model: Model, n: Any, seed: Any, start: Any = None, trajectories: Any = None, until: Any = None
) -> Sojourns:
    process: Any = process_of(model)
    if is_classical(model):
        most, count, limit = _extent(n, trajectories, until)
        random = _generator(seed)
        if (count, limit) == (1, np.inf):
            return walk(model, most, random, start)
        parts = [
            _until(model, most, limit, random, start) | {"trajectory": np.array(k)}
            for k in range(count)
        ]
        table = {
            k: np.concatenate([np.broadcast_to(p[k], len(p["state"])) for p in parts])
            for k in parts[0]
        }
        return as_sojourns(table, model.states)
    if isinstance(process, Continuum):
        table = _lanes(model, n, seed, start, trajectories, until)
        return as_sojourns(
            table,
            covariates={POSITION_BEFORE: table[POSITION_BEFORE]}
            if model.positions.ndim == 1
            else {},
        )
    if start is None and trajectories is None and until is None:
        return process.sojourns(process.like_data(_extent(n, None, None)[0], _generator(seed)))
    return process.sojourns(_lanes(model, n, seed, start, trajectories, until))


def _extent(n: Any, trajectories: Any, until: Any) -> tuple[int, int, float]:
    if until is not None and not (is_number(until) and 0 < until < np.inf):
        raise InputError(f"until is a positive time, not {until!r}.")
    count = (
        1
        if trajectories is None
        else require_count("The number of trajectories", trajectories, MAX_ROWS)
    )
    if n is None and until is not None:
        return MAX_ROWS + 1, count, until
    n = require_count("The number of jumps", n, MAX_ROWS if until else MAX_ROWS // count)
    return n, count, until or np.inf


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.") from None


def _lanes(model: Model, n: Any, seed: Any, start: Any, trajectories: Any, until: Any) -> Table:
    (most, count, limit), random = _extent(n, trajectories, until), _generator(seed)
    lanes = process_of(model).begin(count, random, start)
    return run_lanes(process_of(model), lanes, np.full(count, most), np.full(count, limit), random)


def _frame_of_lanes(table: Table) -> "pd.DataFrame":
    """Without the sort that codes for the states would take."""
    import pandas as pd

    if "censored" in table:
        table["next_state"][table["censored"]] = np.nan
    idle = {
        "exit_time": np.isinf(table["exit_time"]).all(),
        "trajectory": not table["trajectory"].any(),
    }
    names = [
        "state",
        "duration",
        "next_state",
        "exit_time",
        "censored",
        "trajectory",
        POSITION_BEFORE,
    ]
    return pd.DataFrame({k: table[k] for k in names if k in table and not idle.get(k)}, copy=False)


def _until(model: Model, most: int, limit: float, random: np.random.Generator, start: Any) -> Table:
    legs, size, done, time = [], most if limit == np.inf else 64, 0, 0.0
    while done < most and time < limit:
        legs.append(leg := walk(model, min(size, most - done), random, start))
        done, time, start = (
            done + len(leg.state),
            time + leg.duration.sum(),
            leg.states[leg.next_state[-1]],
        )
        size = require_count(
            "The number of jumps",
            min(int(done * (limit / time - 1)) + 64, 8 * done) if time < limit < np.inf else 1,
            MAX_ROWS - done + 1,
        )
    table = stack_tables((leg.columns() for leg in legs), ("state", "duration", "next_state"))
    left = limit - (np.cumsum(table["duration"]) - table["duration"])
    table |= {"censored": table["duration"] >= left, "exit_time": leg.exit_times[table["state"]]}
    table["duration"] = np.minimum(table["duration"], left)
    return {name: column[left > 0] for name, column in table.items()}
