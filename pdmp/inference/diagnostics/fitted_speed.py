"""What a fitted growth or slope betrays of its sojourn, and what that does to an effect of it.

`find_jumps` shrinks each sojourn's speed to the usual one. After a duration T it keeps the share
r(T) = T³/(T³ + H³) of its own, where H is `Measurement.half_known`. So unusual speeds belong to
long sojourns, whatever the rate.
"""

from collections.abc import Sequence

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.formula import factors_in
from pdmp.core.measurement import Measurement
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.detection.options import FLOWS
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression

# The power of the noise's memory by which H grows. It would be 1/3 for the true memory, but the
# residuals of short fits show only about its square root.
_FOR_MEMORY = 2 / 3
_NEVER = 100.0  # times the longest duration: an H that stands for speeds with no spread at all


def speed_column(sojourns: Sojourns) -> str | None:
    """Name the column that the search for resets has fitted to each sojourn, if it is kept."""
    measurement = sojourns.measurement
    if measurement is None or measurement.kind != "resets":
        return None
    name = FLOWS.get(measurement.search.get("flow", ""))
    return name if name in sojourns.covariates else None


def fits_an_effect(estimator: Estimator, name: str) -> bool:
    """Tell whether the fit estimates how the rate depends on this column.

    It does not where the column is only a factor of the rate, as in growth*k*(x/s)^k.
    """
    if not isinstance(estimator, Regression) or name not in estimator.names:
        return False
    if any(name in term.names for term in estimator.parsed):
        return True
    factors = factors_in(getattr(estimator, "rate", None) or "1")
    return any(name in names and len(names) > 1 for names in factors)


def is_in_question(estimators: Sequence[Estimator], name: str) -> bool:
    """Tell whether one fits an effect of the column, or they differ in whether they have it."""
    has_it = {isinstance(each, Regression) and name in each.names for each in estimators}
    return len(has_it) > 1 or any(fits_an_effect(each, name) for each in estimators)


def false_curvature(sojourns: Sojourns, measurement: Measurement) -> tuple[Array, Array, Array]:
    """Give the z of the false effect of a speed's square, if only jumps from some age on count.

    A fitted speed has a variance in proportion to r(T). With d jumps at the age t, and r̄ the mean
    of r over the sojourns still at risk, the score of its square (Cox 1972) is then expected to be

        z = Σ d (r̄ - r(t)) / √(2 Σ d r(t)²).

    Returns:
        The distinct durations, and for each the z and the number of jumps from it on.
    """
    ages, index = np.unique(sojourns.duration, return_inverse=True)
    leaving = np.bincount(index, sojourns.weights)
    jumps = np.bincount(index, sojourns.weights * sojourns.is_event)
    own = _own_share(ages, measurement)
    score = _from_each_on(jumps * (_from_each_on(leaving * own) / _from_each_on(leaving) - own))
    return (
        ages,
        divide(score, np.sqrt(2 * _from_each_on(jumps * own**2)), 0.0),
        _from_each_on(jumps),
    )


def false_trend(sojourns: Sojourns, measurement: Measurement, name: str) -> float:
    """Give about the z of the false effect of the speed, beside a rate in the position.

    The speed's error is the share 1 - r of its variance. It also moves the fitted end of the
    sojourn, by half of the way that it adds. The log rate changes by about 1 over an sd of those
    ends, and an effect for one sd of the speed has the standard error 1/√jumps.
    """
    ended = sojourns.is_event
    if POSITION_BEFORE not in sojourns.covariates or sojourns.states.dtype.kind not in "iuf":
        return 0.0
    speed = np.asarray(sojourns.covariates[name], float)[ended]
    end = np.asarray(sojourns.covariates[POSITION_BEFORE], float)[ended]
    way = end - sojourns.states[sojourns.state[ended]]
    moved = np.nanstd(speed) * divide(np.nanmean(np.abs(way)), np.nanmean(np.abs(speed)), 0.0) / 2
    error = 1 - _own_share(sojourns.duration[ended], measurement).mean()
    bias = error * divide(moved, min(np.nanstd(end), np.nanstd(way)), 0.0)
    return float(bias * np.sqrt(sojourns.weights[ended].sum()))


def _own_share(durations: Array, measurement: Measurement) -> Array:
    # The search takes the noise to have no memory. With one, a speed needs more samples.
    half_known = measurement.half_known * measurement.noise.memory**_FOR_MEMORY
    half_known = min(half_known, _NEVER * durations.max())
    return divide(durations**3, durations**3 + half_known**3, 0.0)


def _from_each_on(values: Array) -> Array:
    return np.cumsum(values[::-1])[::-1]
