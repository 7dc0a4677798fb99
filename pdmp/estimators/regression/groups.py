"""Groups of sojourns side by side: their curves, their ratios, and the log-rank test."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import require_count
from pdmp.core.labels import show_state
from pdmp.counting.log_rank import log_rank
from pdmp.estimators.regression.levels import levels_seen
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.sandwich import LARGEST_LOG_MARGIN

_MOST_GROUPS = 12  # more could not be told apart in a figure
_EVEN_TIMES = 101  # of a curve whose state suggests none


class _Curve(NamedTuple):
    """One group's rate at some times."""

    rate: Array  # (times,)
    log_gradient: Array  # (times, columns): of the log rate in the coefficients


def group_curves(rate: RegressionRate, data: Stack, name: str) -> Table:
    """Tabulate the rate of each group of the covariate `name`, and its ratio to the first's."""
    labels = list(group_labels(data, name).values())
    parts = [
        part
        for stratum in range(len(data.strata))
        for part in _stratum_curves(rate, stratum, name, labels)
    ]
    return stack_tables(parts, parts[0])


def _stratum_curves(
    rate: RegressionRate, stratum: int, name: str, labels: list[str | float]
) -> Iterator[Table]:
    """Yield a table for each group in one stratum, at the times at which its rate is known."""
    of_stratum, state = rate.of_stratum(stratum)
    times = rate.curve_times(state)
    if not len(times):
        times = np.linspace(rate.start[state], rate.end[state], _EVEN_TIMES)
    states = np.full(len(times), state)

    of_groups = [of_stratum.given({name: label}) for label in labels]
    curves = [_curve(of_group, states, times) for of_group in of_groups]
    for label, of_group, curve in zip(labels, of_groups, curves, strict=True):
        intervals = of_group.at(states, times)
        table = rate.strata.columns(np.full(len(times), stratum))
        table |= {"group": np.full(len(times), show_state(label), dtype=object), "time": times}
        table |= {column: intervals[column] for column in ("rate", "lower", "upper")}
        table |= _ratio(curve, curves[0], rate)
        is_known = ~np.isnan(curve.rate)
        yield {column: values[is_known] for column, values in table.items()}


def _curve(rate: RegressionRate, states: Array, times: Array) -> _Curve:
    values, gradient = rate.rate_and_gradient(states, times)
    return _Curve(values, gradient / values[:, None])


def _ratio(curve: _Curve, reference: _Curve, rate: RegressionRate) -> Table:
    """Give the ratio of two curves, with a band that holds at all times at once.

    The band is symmetric about the log ratio, whose gradient is the difference of the two curves'.
    """
    ratio = curve.rate / reference.rate
    gradient = curve.log_gradient - reference.log_gradient
    multiplier = rate.errors.multiplier(rate.confidence, gradient[np.isfinite(ratio)])
    margin = multiplier * rate.errors.band_spread(gradient)
    factor = np.exp(np.minimum(margin, LARGEST_LOG_MARGIN))
    return {"ratio": ratio, "ratio_lower": ratio / factor, "ratio_upper": ratio * factor}


def log_rank_table(data: Stack, name: str, robust: bool) -> Table:
    """Test within each stratum that the groups of the covariate `name` have the same rate."""
    groups = group_labels(data, name)
    labels = np.array([show_state(label) for label in groups.values()], dtype=object)
    is_member: Array = data.values[name][:, None] == np.array(list(groups))  # (rows, groups)
    parts = []
    for stratum in range(len(data.strata)):
        rows = np.flatnonzero(data.values[STRATUM] == stratum)
        exposure = data.exposure.take(rows)
        is_present = is_member[rows].any(axis=0)
        test = log_rank(
            is_member[rows][:, is_present],
            exposure.entry,
            data.sojourns.duration[data.rows[rows]],
            exposure.event,
            exposure.weight,
            data.groups[rows] if robust else None,
        )
        count = is_present.sum()
        part = data.strata.columns(np.full(count, stratum)) | {"group": labels[is_present]}
        part |= {column: np.broadcast_to(values, count) for column, values in test.items()}
        parts.append(part)
    return stack_tables(parts, parts[0])


def group_labels(data: Stack, name: str) -> dict[float, str | float]:
    """Map each value of the covariate in the data to its label, the reference first."""
    levels = levels_seen(name, data)
    require_count(f"The number of groups of {name}", len(levels), _MOST_GROUPS, 2)
    labels = data.variables.levels.get(name)
    return {level: labels[int(level)] if labels else level for level in levels}
