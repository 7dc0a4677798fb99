"""How late entry can mislead Kaplan–Meier: by a thin start, or by groups that start apart."""

from itertools import pairwise

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.kaplan_meier import endings, product_limit
from pdmp.counting.life_table import life_table_by_state

_FEWEST_AT_PEAK = 10  # at risk. With fewer the whole curve is vague, and its interval says so
# What the early jumps may add to the variance: one jump among five at risk, and one among three.
# Lower limits would be passed by sound data.
_NOTED = 0.04
_WARNED = 0.1
# A group is watched from the age at which it has so many at risk. It starts late if by then another
# has lost this share. Stricter limits would be passed by small groups that enter alike.
_WATCHED = 3
_LOST_BEFORE = 0.1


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

    If the states are the cells place · len(groups) + group, `groups` has the groups' labels.
    """
    is_thin = early_variance(sojourns) > _WARNED
    if not is_thin.any():
        return []
    where = f"From {name_states(sojourns.states[is_thin])}"
    if groups is not None:
        thin = groups[np.unique(np.flatnonzero(is_thin) % len(groups))]
        where = f"In the group {' and in '.join(thin)}"
    text = (
        f"{where}, some jumps came while very few sojourns had entered. These alone pull down "
        "Kaplan–Meier and the median, and distort the incidences. Begin at a later age: drop the "
        "rows that end before it, and raise the other entries to it."
    )
    return [Note.warning("very_thin_start", text)]


def late_group_warnings(cells: Sojourns, groups: Array) -> list[Note]:
    """Warn of a group that enters only when another has lost a good share of its sojourns.

    Its curve is then that of the survivors. The states of `cells` are place · len(groups) + group.
    """
    table = life_table_by_state(cells)
    log_survival, _ = product_limit(endings(cells), table.at_risk, table.starts)
    rows = {int(table.group[first]): slice(first, stop) for first, stop in pairwise(table.starts)}
    late: dict[str, float] = {}
    for cell, own in rows.items():
        watched = np.argmax(table.at_risk[own] >= min(_WATCHED, table.at_risk[own].max()))
        start = table.time[own][watched - 1] if watched else 0.0  # the row before is an entry
        place, group = divmod(cell, len(groups))
        for other in (rows[k] for k in rows if k // len(groups) == place and k != cell):
            before = log_survival[other][table.time[other] < start]
            if len(before) and before[-1] < np.log1p(-_LOST_BEFORE):
                late[groups[group]] = start
    if not late:
        return []
    latest = max(late, key=lambda each: late[each])
    text = (
        f"The group {latest} is seen only from the age {late[latest]:.3g}, by which another has "
        "had many jumps. So the groups' medians, mean rates and Kaplan–Meier curves cannot be "
        "compared; the ratio and the log-rank test can. To compare them, drop the rows that end "
        "before that age, and raise the other entries to it."
    )
    return [Note.warning("late_group", text)]
