"""The tables and the notes of a random effect."""

import numpy as np

from pdmp.core.arrays import Table
from pdmp.core.notes import Note
from pdmp.estimators.regression.maximised import RandomEffect
from pdmp.estimators.regression.stack import Stack
from pdmp.numerics.intervals import critical_value

SPREAD = "spread"  # the table of the effect's standard deviation
RANDOM_EFFECTS = "random_effects"  # and that of each level's effect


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
    notes = [Note("random_spread", size), Note("typical_individual", typical)]
    if spread.lower == 0 and spread.upper == np.inf:
        text = (
            f"The data do not determine the spread of random({name}), nor the errors of effects "
            "that go by its levels. Usually another term already tells those levels apart: drop one."
        )
        notes.append(Note.warning("undetermined_spread", text))
    return notes
