"""Late entry, where a few early sojourns decide Kaplan–Meier for all who enter after them."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import life_table_by_state

_FEWEST_AT_PEAK = 10  # at risk. With fewer the whole curve is vague, and its interval says so
# What the early jumps may add to the variance: one jump among five at risk, and one among three.
# Lower limits would be passed by sound data.
_NOTED = 0.04
_WARNED = 0.1


def early_variance(sojourns: Sojourns) -> Array:
    """Give by state the variance of Nelson–Aalen, Σ dN/Y², before Y reaches its peak.

    It is 0 for a state that never has many at risk. The shape is (states,).
    """
    variance = np.zeros(len(sojourns.states))
    if sojourns.entry is None or sojourns.visits.max() < _FEWEST_AT_PEAK:
        return variance
    table = life_table_by_state(sojourns)
    steps = divide(table.events, table.at_risk**2.0, 0.0)
    for first, stop in pairwise(table.starts):
        peak = first + table.at_risk[first:stop].argmax()
        if table.at_risk[peak] >= _FEWEST_AT_PEAK:
            variance[table.group[first]] = steps[first:peak].sum()
    return variance


def is_somewhat_thin(sojourns: Sojourns) -> Array:
    """Mark the states whose start is worth a note, and not a warning."""
    variance = early_variance(sojourns)
    return (variance > _NOTED) & (variance <= _WARNED)


def thin_start_warnings(sojourns: Sojourns, groups: Array | None = None) -> list[Note]:
    """Warn where that variance is so large that the survival is too low at all later ages.

    If the states stand for groups, `groups` has the label of the group of each.
    """
    is_thin = early_variance(sojourns) > _WARNED
    if not is_thin.any():
        return []
    where = f"From {name_states(sojourns.states[is_thin])}"
    if groups is not None:
        where = f"In the group {' and in '.join(dict.fromkeys(groups[is_thin]))}"
    text = (
        f"{where}, some jumps came while very few sojourns had entered. These alone pull down "
        "Kaplan–Meier and the median, and distort the incidences. Begin at a later age: drop the "
        "rows that end before it, and raise the other entries to it."
    )
    return [Note.warning("very_thin_start", text)]
