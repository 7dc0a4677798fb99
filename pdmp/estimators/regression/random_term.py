"""The tables and the notes of a random effect."""

import numpy as np

from pdmp.core.arrays import Table
from pdmp.core.notes import Note
from pdmp.estimators.regression.maximised import RandomEffect
from pdmp.estimators.regression.stack import Stack
from pdmp.numerics.intervals import critical_value

SPREAD = "spread"  # the table of the effect's standard deviation
RANDOM_EFFECTS = "random_effects"  # and that of each level's effect
_FIRSTS = "first_sojourns_tell"  # the code of a note
_TOLERATED_BIAS = 0.5  # in standard errors
# Of the test of first sojourns. It is low, as the fitted memory absorbs part of the statistic.
_CRITICAL_VALUE = 2.0


def spread_table(random: RandomEffect, data: Stack) -> Table:
    """Give the standard deviation σ of the effect on the log rate, in one row."""
    spread = random.spread
    return {
        "term": np.array([f"random({data.random})"], dtype=object),
        "levels": np.array([data.members.count]),
        "estimate": np.array([spread.estimate]),
        "std_error": np.array([spread.std_error]),
        "lower": np.array([spread.lower]),
        "upper": np.array([spread.upper]),
        "variance": np.array([spread.estimate**2]),
    }


def level_table(random: RandomEffect, data: Stack) -> Table:
    """Give the mean and the standard deviation of each level's effect, given the fit."""
    members = data.members
    mean, sd = random.posterior.effects()
    return {
        "level": data.level_labels,
        "jumps": members.sum(members.event).astype(int),
        "estimate": mean,
        "sd": sd,
        "ratio": np.exp(mean),
    }


def random_notes(random: RandomEffect, data: Stack, confidence: float) -> list[Note]:
    spread, name = random.spread, data.random
    bounds = f"{spread.lower:.3g} to {spread.upper:.3g}"
    size = f"The effect of {name} on the log rate has a spread of {spread.estimate:.3g} ({bounds})"
    if spread.lower > 0:
        factor = np.exp(critical_value(confidence) * spread.estimate)
        size += (
            f": {100 * confidence:g}% have rates within a factor of {factor:.3g} of the typical."
        )
    else:
        size += ", so the data do not show that its levels differ."
    typical = (
        f"Rates, curves, parameters and survival_at are for a typical {name}, whose effect is 0, "
        f"and not for the population. Ratios hold within one {name}. The summary and Kaplan–Meier "
        "pool all sojourns."
    )
    notes = [Note("random_spread", f"{size} {typical}")]
    if spread.lower == 0 and spread.upper == np.inf:
        text = (
            f"The data do not determine the spread of random({name}), nor the errors of effects "
            "that go by its levels. Usually another term already tells them apart: drop one."
        )
        notes.append(Note.warning("undetermined_spread", text))
    return notes + _first_sojourn_notes(random, data)


def _first_sojourn_notes(random: RandomEffect, data: Stack) -> list[Note]:
    """Warn if the first sojourns, which `previous` leaves out, tell of the effects.

    The likelihood takes them as independent of the effects, so what they tell passes for memory:
    the problem of initial conditions (Wooldridge, 2005). In simulations of G levels of n rows, the
    bias is about √(G/n³) standard errors. The test is of the correlation between a level's score
    for its effect, and the rank of its first duration.
    """
    members = data.members
    if "previous" not in data.variables.history:
        return []
    size = len(np.unique(data.rows)) / members.count
    if np.sqrt(members.count / size**3) < _TOLERATED_BIAS:
        return []
    in_time = np.argsort(data.rows, kind="stable")
    firsts = in_time[np.unique(members.level[in_time], return_index=True)[1]]
    _, tie, ties = np.unique(
        data.values["previous"][firsts], return_inverse=True, return_counts=True
    )
    rank = (np.cumsum(ties) - ties / 2)[tie] - members.count / 2
    at_risk, at_jump = random.posterior.expected
    products = rank * members.sum(at_jump - at_risk * random.posterior.hazards.cumulative)
    is_seen = abs(products.sum()) > _CRITICAL_VALUE * np.sqrt(products @ products)
    text = (
        f"With previous, the first sojourns are left out, but they {'' if is_seen else 'may '}tell "
        f"of each {data.random}'s effect. With only {size:.2g} sojourns a level that passes for "
        "memory, and biases the spread. To test for memory, have the log of the first duration as "
        "a covariate. The spread is then what that leaves unexplained."
    )
    return [Note.warning(_FIRSTS, text) if is_seen else Note(_FIRSTS, text)]
