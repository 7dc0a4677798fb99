"""A mixture of exponential laws, and the choice of how many.

With the time constants τ_k, and the areas a_k that sum to 1, its survival is

    S(t) = Σ a_k exp(-t / τ_k).

The 2n - 1 coefficients of n components are each log τ_k, and then log(a_k / a_1) from k = 2 on.
"""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.counting.exposure import RowExposure
from pdmp.estimators.regression.families import Family
from pdmp.estimators.regression.laws import FamilyLaw, FittedLaw, search

MOST_COMPONENTS = 8
# Components are counted on ages that are binned so finely, per factor of e. Fewer bins are faster,
# and blur close components. The final fit is on the rows themselves.
_BINS_PER_E = 20
_TRIAL_STEPS = 15  # of BFGS from each start: more would pick the best start more surely

# Where a new component starts, on the log scale. Nearer, it may fall back into an old one. Further,
# it may have no jumps to hold on to.
_SPLIT_DISTANCE = 0.6  # of each half of a split component from the whole
_OUTER_DISTANCE = 2  # of an added component beyond the fastest or the slowest
_OUTER_SMALLNESS = 2.5  # of its area below the largest

# The share of a component's dwells that must outlast the dead time for its area to be trusted. A
# higher one would also doubt fast components that many dwells show well.
_LEAST_SEEN = 0.1


def exponentials(count: int) -> Family:
    """Make the family of the mixtures of `count` exponentials."""
    links = {f"tau{k + 1}": "log" for k in range(count)}
    if count > 1:
        links |= {f"area{k + 1}": "logit" for k in range(count)}
    return Family(links, _cumulative, _log_rate, _start_of_one, _reported)


def fit_exponentials(exposure: RowExposure, count: int | None) -> FittedLaw:
    """Add components one by one: up to `count`, or else for as long as that lowers the BIC.

    A component has two coefficients, so it must raise the log-likelihood by log(jumps).
    """
    binned = _binned(exposure)
    least_gain = np.log(exposure.event @ exposure.weight)
    law = FamilyLaw(exponentials(1), binned)
    best = search(law, law.start())
    for size in range(2, (count or MOST_COMPONENTS) + 1):
        larger = FamilyLaw(exponentials(size), binned)
        trials = [
            search(larger, start, rounds=1, steps=_TRIAL_STEPS)
            for start in _starts_with_one_more(best.point)
        ]
        maximum = search(larger, max(trials, key=lambda trial: trial.log_likelihood).point)
        if count is None and maximum.log_likelihood - best.log_likelihood < least_gain:
            break
        law = larger
        best = maximum
    return FittedLaw(FamilyLaw(law.family, exposure), best.point)


def dead_time_warnings(coefficients: Array, exposure: RowExposure, where: str) -> list[Note]:
    """Warn of a component whose area is mostly extrapolated to below the dead time d.

    Only the share exp(-d / τ) of its dwells is seen, so a few that pile up just above d can stand
    for nearly all the area. `where` names the stratum, if that needs saying.
    """
    log_times, _ = _unpacked(coefficients)
    dead_time = exposure.entry.min()
    fastest = np.exp(log_times.min())
    if len(log_times) == 1 or dead_time <= -np.log(_LEAST_SEEN) * fastest:
        return []
    text = (
        f"The fastest component{where} has tau = {fastest:.3g}, far below the dead time of "
        f"{dead_time:.3g}, so under {_LEAST_SEEN:.0%} of its dwells would be seen. Its area is "
        "extrapolated, and all the other areas depend on it. If dwells pile up at the dead time, "
        "drop the shortest and raise the option entry to match; or ask for fewer components."
    )
    return [Note.warning("component_below_dead_time", text)]


def _unpacked(coefficients: Array) -> tuple[Array, Array]:
    """Give the (components,) values of log τ_k and of log(a_k / a_1)."""
    count = (len(coefficients) + 1) // 2
    return coefficients[:count], np.append(0, coefficients[count:])


def _packed(log_times: Array, log_areas: Array) -> Array:
    """Give the coefficients of components whose areas need not sum to 1."""
    return np.append(log_times, log_areas[1:] - log_areas[0])


def _normalised(log_areas: Array) -> Array:
    return log_areas - np.logaddexp.reduce(log_areas)


def _log_sum(coefficients: Array, t: Array, power: int) -> Array:
    """Give log Σ a_k τ_k^(-power) exp(-t / τ_k): the log survival at 0, the log density at 1."""
    log_times, log_odds = _unpacked(coefficients)
    log_heights = _normalised(log_odds) - power * log_times
    terms = log_heights[:, None] - np.exp(-log_times)[:, None] * t
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


def _cumulative(coefficients: Array, t: Array) -> Array:
    return -_log_sum(coefficients, t, 0)


def _log_rate(coefficients: Array, t: Array) -> Array:
    return _log_sum(coefficients, t, 1) - _log_sum(coefficients, t, 0)


def _start_of_one(mean: float, spread: float) -> list[float]:
    return [np.log(mean)]


def _reported(coefficients: Array) -> Array:
    """Give each log τ_k and then, of several components, each logit a_k; the fastest first."""
    log_times, log_odds = _unpacked(coefficients)
    if len(log_times) == 1:
        return log_times
    log_areas = _normalised(log_odds)
    logits = log_areas - np.log(-np.expm1(log_areas))
    order = np.argsort(log_times)
    return np.append(log_times[order], logits[order])


def _starts_with_one_more(coefficients: Array) -> list[Array]:
    """List starts with each component split in two, and with a faster and a slower one added."""
    log_times, log_odds = _unpacked(coefficients)
    starts = []
    for k in range(len(log_times)):
        times = np.append(log_times, log_times[k] + _SPLIT_DISTANCE)
        times[k] -= _SPLIT_DISTANCE
        areas = np.append(log_odds, log_odds[k])
        areas[[k, -1]] -= np.log(2)
        starts.append(_packed(times, areas))
    for outer in (log_times.min() - _OUTER_DISTANCE, log_times.max() + _OUTER_DISTANCE):
        areas = np.append(log_odds, log_odds.max() - _OUTER_SMALLNESS)
        starts.append(_packed(np.append(log_times, outer), areas))
    return starts


def _binned(exposure: RowExposure) -> RowExposure:
    """Merge the rows that end alike at nearly the same ages into one, at their weighted mean."""
    entry, until, width = (
        np.round(_BINS_PER_E * np.log(ages + 1e-300))
        for ages in (exposure.entry, exposure.until, exposure.width)
    )
    # Each bin's number is under 15,000 in size, so one float holds all of them exactly.
    key = ((entry * 1e5 + until) * 1e5 + width) * 2 + exposure.event
    bins = np.unique(key, return_inverse=True)[1]
    weight = np.bincount(bins, exposure.weight)

    def mean(values: Array) -> Array:
        return np.bincount(bins, values * exposure.weight) / weight

    return RowExposure(
        entry=mean(exposure.entry),
        until=mean(exposure.until),
        width=mean(exposure.width),
        event=mean(exposure.event) > 0.5,
        weight=weight,
        unit=exposure.unit,
    )
