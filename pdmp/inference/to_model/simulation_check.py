"""The data beside replicates of their fitted model."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Table, divide, stack_tables
from pdmp.core.errors import require_count
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.sojourns import Sojourns
from pdmp.counting.rounding import grids
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model.measures import Measuring
from pdmp.inference.to_model.process import fitted_model, flow_of
from pdmp.inference.to_model.transition_law import positions_before
from pdmp.models.simulation.batch import POSITION_BEFORE

REPLICATES = 40
_MOST_SOJOURNS = 4000  # of a replicate; for more data, the replicates' spread is scaled down
_LEVEL = 0.01  # over all quantities together


def simulation_check(analysis: Analysis, replicates: int, seed: object) -> tuple[Table, Table]:
    """The numbers, and the curves."""
    from scipy.special import stdtr, stdtrit

    replicates = require_count("The number of replicates", replicates, 10_000, 10)
    random = np.random.default_rng(require_count("The seed", seed, 2**63, 0))
    model, data = fitted_model(analysis), analysis.sojourns
    continuum, total = not len(model.states), int(data.visits.sum())
    size = min(total, _MOST_SOJOURNS)
    table = model.like_data(size, random, replicates)
    left = positions_before(analysis.rows, flow_of(analysis)) if data is analysis.rows else None
    measuring = Measuring(data, left if model.landing.against == "position" else None, continuum)
    observed, found = measuring.of(data, measuring.left), []
    for copy in range(replicates):
        own = model.sojourns({k: v[copy * size : (copy + 1) * size] for k, v in table.items()})
        ended = own.covariates.get(POSITION_BEFORE) if measuring.left is not None else None
        found.append(measuring.of(_as_recorded(own, data, continuum, random), ended))
    parts = []
    for (kind, name, state), (x, value) in observed.items():
        # A model may run away from its data, further than a square can hold.
        values = np.array([each[kind, name, state][1] for each in found]).clip(-1e100, 1e100)
        known = np.isfinite(values)
        count = np.maximum(known.sum(axis=0), 2)
        mean = divide(np.where(known, values, 0).sum(axis=0), known.sum(axis=0))
        variance = (np.where(known, values - mean, 0) ** 2).sum(axis=0) / (count - 1)
        # A share is never surer than one sojourn, though states that alternate give it no spread.
        rows_of = (total if state == UNKNOWN else data.visits[state]) * size / total
        error = np.sqrt(
            variance * (size / total + 1 / count) + name.startswith("share") / rows_of**2
        )
        margin = stdtrit(count - 1, (1 + analysis.confidence) / 2) * error
        gap = np.where(
            np.isclose(value, mean, 1e-9, 1e-12), 0, divide(np.abs(value - mean), error, np.inf)
        )
        part = {"kind": np.full(len(x), kind, object), "quantity": np.full(len(x), name, object)}
        part |= {"state": np.full(len(x), state), "at": x, "observed": value, "simulated": mean}
        part |= {
            "lower": mean - margin,
            "upper": mean + margin,
            "p_value": 2 * stdtr(count - 1, -gap),
        }
        parts.append({k: v[np.isfinite(value + mean)] for k, v in part.items()})
    rows = stack_tables(parts, parts[0])
    is_curve = ~np.isnan(rows["at"])
    numbers = {k: v[~is_curve] for k, v in rows.items() if k != "at"}
    numbers["fits"] = numbers["p_value"] * len(numbers["p_value"]) >= _LEVEL
    return numbers, {k: v[is_curve] for k, v in rows.items() if k != "p_value"}


def _as_recorded(
    own: Sojourns, data: Sojourns, continuum: bool, random: np.random.Generator
) -> Sojourns:
    """A replicate with the data's rounding and late entry."""
    count = len(own.state)
    step, offset = (
        np.full(count, np.median(each)) if continuum else each[own.state] for each in grids(data)
    )
    # Where both ends are rounded, a duration goes to either neighbour.
    shift = random.random(count) if data.stamped else 0.5
    rounded = offset + step * np.floor(divide(own.duration - offset, step, 0.0) + shift).clip(0)
    duration = np.maximum(np.where(own.is_event & (step > 0), rounded, own.duration), own.entries)
    if not np.ptp(data.entries):
        return replace(own, duration=duration)
    entry = random.choice(data.entries, count, p=data.weights / data.weights.sum())
    unseen = np.where(duration < entry, CENSORED, own.next_state)
    return replace(own, duration=duration, next_state=unseen, entry=np.minimum(entry, duration))
