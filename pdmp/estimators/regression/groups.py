"""Groups of sojourns side by side: their curves, their ratios, and the log-rank test."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import require_count
from pdmp.core.labels import show_state
from pdmp.counting.log_rank import log_rank
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM

_MOST_GROUPS = 12


def group_curves(rate: RegressionRate, data: Stack, name: str) -> Table:
    """The ratios are to the first group, with a band that holds at all times at once."""
    parts, levels = [], _levels(data, name)
    for stratum in range(len(data.strata)):
        state, target = data.strata.state[stratum], data.strata.next_state[stratum]
        code = state if state >= 0 else rate.curve_states[len(rate.curve_states) // 2]
        times = np.linspace(rate.start[code], rate.end[code], 101)
        times = own if len(own := rate.curve_times(code)) else times
        states, first = np.full(len(times), code), None
        for label in levels.values():
            given = (rate.towards(target) or rate).given({name: label})
            value, gradient = given.rate_and_gradient(states, times)
            gradient = gradient / value[:, None]
            first = first or (value, gradient)
            ratio, contrast = value / first[0], gradient - first[1]
            along = contrast[np.isfinite(ratio)]
            multiplier = rate.errors.multiplier(rate.confidence, along)
            margin = multiplier * rate.errors.band_spread(contrast)
            factor, found = np.exp(np.minimum(margin, 600)), given.at(states, times)
            part = data.strata.columns(np.full(len(times), stratum))
            part |= {"group": np.full(len(times), show_state(label), dtype=object), "time": times}
            part |= {column: found[column] for column in ("rate", "lower", "upper")}
            part |= {"ratio": ratio, "ratio_lower": ratio / factor, "ratio_upper": ratio * factor}
            parts.append({column: values[~np.isnan(value)] for column, values in part.items()})
    return stack_tables(parts, parts[0])


def log_rank_table(data: Stack, name: str, robust: bool) -> Table:
    parts, levels, sojourns = [], _levels(data, name), data.sojourns
    labels = np.array(list(map(show_state, levels.values())), dtype=object)
    member: Array = data.values[name][:, None] == np.array(list(levels))
    for stratum in range(len(data.strata)):
        rows = np.flatnonzero(data.values[STRATUM] == stratum)
        own, there = data.exposure.take(rows), member[rows].any(axis=0)
        ages = own.entry, sojourns.duration[data.rows[rows]]
        found = log_rank(
            member[rows][:, there],
            *ages,
            own.event,
            own.weight,
            data.groups[rows] if robust else None,
        )
        part = data.strata.columns(np.full(there.sum(), stratum)) | {"group": labels[there]}
        parts.append(part | {k: np.broadcast_to(v, there.sum()) for k, v in found.items()})
    return stack_tables(parts, parts[0])


def _levels(data: Stack, name: str) -> dict[float, Any]:
    seen, labels = levels_seen(name, data), data.variables.levels.get(name)
    require_count(f"The number of groups of {name}", len(seen), _MOST_GROUPS, 2)
    return {level: labels[int(level)] if labels else level for level in seen}
