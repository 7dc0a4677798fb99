"""By state: how often it jumps, how long it lasts, and how its rate moves."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, Table, divide, run_starts
from pdmp.core.labels import CENSORED
from pdmp.core.notes import DOUBTED_GRID
from pdmp.core.sojourns import Sojourns
from pdmp.counting.clusters import rank_residuals, widening
from pdmp.counting.kaplan_meier import median_table
from pdmp.counting.rounding import resolution
from pdmp.numerics.intervals import critical_value, poisson_sum_interval

# The chance that a constant rate shows a dead time. It is small, as every state is tested.
_DEAD_TIME_LEVEL = 1e-4
_LARGEST_SHARE = 1 - 1e-9  # keeps log(1 - share) finite
_RISE = 1
_FALL = -1
_SHAPES = {
    (): "no change seen",
    (_RISE,): "rising",
    (_FALL,): "falling",
    (_RISE, _FALL): "peaked",
    (_FALL, _RISE): "dipping",
}


def summary_table(sojourns: Sojourns, curves: Table, confidence: float, robust: bool) -> Table:
    """Give each state's counts, mean rate, median sojourn, shape and dead time.

    The mean rate is the occurrence–exposure rate D/T, for D unforced jumps in the time at risk T.
    Robust intervals take only the trajectories as independent.
    """
    events = sojourns.count_by_state(sojourns.is_event)
    censored = sojourns.count_by_state(sojourns.next_state == CENSORED)
    spent = time_at_risk(sojourns, sojourns.duration)
    wider = np.ones(len(events))
    if robust:
        wider = mean_widening(sojourns, sojourns.is_event, confidence)
    lower, upper = count_interval(events, wider, confidence)
    return {
        "state": np.arange(len(sojourns.states)),
        "visits": sojourns.visits,
        "events": events,
        "forced": sojourns.visits - events - censored,
        "censored": censored,
        "time_at_risk": spent,
        "mean_rate": divide(events, spent),
        "mean_rate_lower": divide(lower, spent),
        "mean_rate_upper": divide(upper, spent),
        **median_table(sojourns, confidence, survival_widening(sojourns, confidence, robust)),
        "shape": _shapes(curves, sojourns),
        "dead_time": _dead_times(sojourns, events, spent),
    }


def mean_widening(sojourns: Sojourns, jumped: Array, confidence: float) -> Array:
    """Give by state the factor by which errors by trajectory widen a mean rate's interval.

    The mean rate λ̄ is that of the jumps marked δ = 1 in `jumped`, of shape (sojourns,). Their
    martingale residuals are δ - λ̄ (duration - entry). Poisson's interval takes δ as the variance.
    """
    events = sojourns.count_by_state(jumped)
    mean_rate = divide(events, time_at_risk(sojourns, sojourns.duration), 0.0)
    residuals = jumped - mean_rate[sojourns.state] * (sojourns.duration - sojourns.entries)
    return widening(sojourns, residuals, jumped, confidence)


def survival_widening(sojourns: Sojourns, confidence: float, robust: bool) -> Array:
    """Give by state the factor by which errors by trajectory widen Kaplan–Meier's interval."""
    if not robust:
        return np.ones(len(sojourns.states))
    residuals = rank_residuals(sojourns)
    return widening(sojourns, residuals, residuals**2, confidence)


def shape_of(lower: Array, upper: Array) -> str:
    """Name the rises and falls that every curve within a simultaneous band must make.

    A curve must rise if a lower bound exceeds an earlier upper bound, and fall in the opposite
    case. The bounds have the shape (times,), in the order of time.
    """
    moves: list[int] = []
    # The tightest bounds since the last move.
    floor = -np.inf
    ceiling = np.inf
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low > ceiling or high < floor:
            move = _RISE if low > ceiling else _FALL
            if not moves or moves[-1] != move:
                moves.append(move)
            floor = low
            ceiling = high
        else:
            floor = max(floor, low)
            ceiling = min(ceiling, high)
    return _SHAPES.get(tuple(moves), "up and down")


def _shapes(curves: Table, sojourns: Sojourns) -> Array:
    """Give the shape of each state's curve in words.

    It is NaN where the curve has no band, or rests on a grid whose rounding is in doubt: an empty
    or overfull first step bends even a constant rate.
    """
    shapes = np.full(len(sojourns.states), np.nan, dtype=object)
    if "band_lower" in curves and len(curves["state"]):
        for first, stop in pairwise(run_starts(curves["state"])):
            lower = curves["band_lower"][first:stop]
            upper = curves["band_upper"][first:stop]
            shapes[curves["state"][first]] = shape_of(lower, upper)
    if any(note.code in DOUBTED_GRID.values() for note in sojourns.notes):
        shapes[resolution(sojourns) > 0] = np.nan
    return shapes


def count_interval(events: Array, wider: Array, confidence: float) -> tuple[Array, Array]:
    """Bound the mean of each count D by the exact Poisson interval of Garwood (1936).

    Where the widening w exceeds 1, the interval is extended to hold D exp(±z w/√D), the normal
    interval of log D with w times its standard error. All arrays have the shape (states,).
    """
    counts = events.astype(float)
    lower, upper = poisson_sum_interval(counts, counts, np.ones(len(counts)), confidence)
    factor = np.exp(critical_value(confidence) * wider / np.sqrt(np.maximum(counts, 1)))
    lower = np.where(wider > 1, np.minimum(lower, counts / factor), lower)
    upper = np.where(wider > 1, np.maximum(upper, counts * factor), upper)
    return lower, upper


def time_at_risk(sojourns: Sojourns, until: Array) -> Array:
    """Sum by state the time from entry to the age `until`, which has the shape (sojourns,)."""
    spent = until if sojourns.entry is None else np.maximum(until - sojourns.entry, 0)
    if sojourns.weight is not None:
        spent = spent * sojourns.weight
    return np.bincount(sojourns.state, spent, len(sojourns.states))


def _dead_times(sojourns: Sojourns, events: Array, spent: Array) -> Array:
    """Give the age of each state's first jump if it comes far too late for a constant rate.

    At a constant rate the D jumps are uniform on the time at risk, but for the last, which may end
    it. So a share s of that time passes before the first jump with the chance (1 - s)^(D - 1). The
    result is NaN where that is no surprise. All arrays have the shape (states,).
    """
    if sojourns.measurement is not None and sojourns.measurement.kind == "looks":
        return np.full(len(sojourns.states), np.nan)  # as no jump can show before a second look
    first_jump = np.full(len(sojourns.states), np.inf)
    jump_ages = np.where(sojourns.is_event, sojourns.duration, np.inf)
    np.minimum.at(first_jump, sojourns.state, jump_ages)
    # Rounding can put off the first jump by a step.
    quiet_until = np.maximum(first_jump - resolution(sojourns), 0)[sojourns.state]
    np.minimum(quiet_until, sojourns.duration, out=quiet_until)
    waited = time_at_risk(sojourns, quiet_until)
    share = np.minimum(divide(waited, spent, 0.0), _LARGEST_SHARE)
    log_chance = (events - 1) * np.log1p(-share)
    return np.where(log_chance < np.log(_DEAD_TIME_LEVEL), first_jump, np.nan)
