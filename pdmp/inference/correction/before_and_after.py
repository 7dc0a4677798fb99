"""The table of each estimate before and after the correction."""

import numpy as np

from pdmp.core.arrays import Table, stack_tables
from pdmp.core.labels import UNKNOWN
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.inference.correction.search import Solution
from pdmp.inference.correction.trials import strata_of
from pdmp.numerics.sandwich import Errors

_NAMES = ("state", "next_state", "term")  # the columns that name an estimate
_SHOWN_AGES = [0.1, 0.5, 0.9]  # quantiles of the jumps, at which a smooth rate is tabulated


def correction_table(before: RegressionRate, after: RegressionRate, solution: Solution) -> Table:
    """Set each estimate beside its uncorrected value, with the error that is the simulation's."""
    covariance = np.zeros(after.errors.model.shape)
    covariance[np.ix_(solution.matching.free, solution.matching.free)] = (
        solution.matching.simulation_covariance
    )
    by_chance = after.moved_to(after.coefficients, Errors(covariance))
    old, new, simulated = (
        _estimates(each, after.maximum.data) for each in (before, after, by_chance)
    )
    # A mixture that was fitted anew may have other components.
    uncorrected = dict(
        zip(zip(*(old[k] for k in _NAMES), strict=True), old["estimate"], strict=True)
    )
    names = zip(*(new[k] for k in _NAMES), strict=True)
    return {name: new[name] for name in _NAMES} | {
        "uncorrected": np.array([uncorrected.get(name, np.nan) for name in names]),
        **{name: new[name] for name in ("estimate", "std_error", "lower", "upper")},
        "monte_carlo_error": np.minimum(simulated["std_error"], new["std_error"]),
    }


def _estimates(rate: RegressionRate, data: Stack) -> Table:
    """List the parameters and the log ratios. With no parameters, add the rate at a few ages."""
    terms = rate.terms
    parts = [terms]
    for stratum in range(len(rate.strata) if rate.parameters is None else 0):
        ages = data.exposure.middle[(strata_of(data) == stratum) & data.exposure.event]
        ages = np.unique(np.quantile(ages, _SHOWN_AGES))
        own, state = rate.of_stratum(stratum)
        values = own.at(np.full(len(ages), state), ages)
        place = f" ({rate.strata.name(stratum)})" if rate.strata.need_names else ""
        labels = {"term": np.array([f"rate at t = {age:.3g}{place}" for age in ages], object)}
        labels |= dict.fromkeys(["state", "next_state"], np.full(len(ages), UNKNOWN))
        parts.append(labels | values | {"estimate": values["rate"]})
    return stack_tables(parts, terms)
