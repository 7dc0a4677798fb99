"""By state: how often it jumps, how long it lasts, and how its rate moves."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_starts
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.counting.kaplan_meier import median_table
from pdmp.counting.rounding import resolution
from pdmp.numerics.intervals import critical_value, poisson_sum_interval

_CHANCE = 1e-4  # that a constant rate shows a dead time


def summary_table(
    sojourns: Sojourns, curves: Table, confidence: float, wider_mean: Array, wider_median: Array
) -> Table:
    count, events = len(sojourns.states), sojourns.count_by_state(sojourns.is_event)
    censored = sojourns.count_by_state(sojourns.next_state == CENSORED)
    spent = _time_at_risk(sojourns, sojourns.duration)
    lower, upper = poisson_sum_interval(events * 1.0, events * 1.0, np.ones(count), confidence)
    by_trajectory = np.exp(critical_value(confidence) * wider_mean / np.sqrt(np.maximum(events, 1)))
    lower = np.where(wider_mean > 1, np.minimum(lower, events / by_trajectory), lower)
    upper = np.where(wider_mean > 1, np.maximum(upper, events * by_trajectory), upper)
    table = {"state": np.arange(count), "visits": sojourns.visits, "events": events}
    table |= {"forced": sojourns.visits - events - censored, "censored": censored}
    table |= {"time_at_risk": spent, "mean_rate": divide(events, spent)}
    table |= {"mean_rate_lower": divide(lower, spent), "mean_rate_upper": divide(upper, spent)}
    table |= median_table(sojourns, confidence, wider_median)
    table["shape"] = np.full(count, np.nan, dtype=object)
    if "band_lower" in curves and len(curves["state"]):
        for first, stop in pairwise(run_starts(curves["state"])):
            band = curves["band_lower"][first:stop], curves["band_upper"][first:stop]
            table["shape"][curves["state"][first]] = shape_of(*band)
    return table | {"dead_time": _dead_times(sojourns, table)}


def constant_rate_residuals(sojourns: Sojourns) -> Array:
    """Jumps less those that the mean rate expects."""
    events, state = sojourns.count_by_state(sojourns.is_event), sojourns.state
    rate = divide(events, _time_at_risk(sojourns, sojourns.duration), 0.0)
    return sojourns.is_event - rate[state] * (sojourns.duration - sojourns.entries)


def shape_of(lower: Array, upper: Array) -> str:
    """What every curve within a simultaneous band must do."""
    turns: list[str] = []
    floor, ceiling = -np.inf, np.inf  # the tightest bounds since the last move
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if move := "up" if low > ceiling else "down" if high < floor else "":
            turns += [move] if turns[-1:] != [move] else []
            floor, ceiling = low, high
        floor, ceiling = max(floor, low), min(ceiling, high)
    names = {"": "no change seen", "up": "rising", "down": "falling", "up down": "peaked"}
    return (names | {"down up": "dipping"}).get(" ".join(turns), "up and down")


def _time_at_risk(sojourns: Sojourns, until: Array) -> Array:
    spent = until if sojourns.entry is None else np.maximum(until - sojourns.entry, 0)
    spent = spent if sojourns.weight is None else spent * sojourns.weight
    return np.bincount(sojourns.state, spent, len(sojourns.states))


def _dead_times(sojourns: Sojourns, summary: Table) -> Array:
    """The time of the first jump, where it comes far too late for a constant rate."""
    first = np.full(len(sojourns.states), np.inf)
    np.minimum.at(first, sojourns.state, np.where(sojourns.is_event, sojourns.duration, np.inf))
    # Rounding can put off the first jump by a step.
    until = np.maximum(first - resolution(sojourns), 0)[sojourns.state]
    waited = _time_at_risk(sojourns, np.minimum(sojourns.duration, until, out=until))
    # At a constant rate the jumps are uniform on the time at risk.
    share = np.minimum(divide(waited, summary["time_at_risk"], 0.0), 1 - 1e-9)
    return np.where((summary["events"] - 1) * np.log1p(-share) < np.log(_CHANCE), first, np.nan)
