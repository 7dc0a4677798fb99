"""Durations that begin at a sharp edge, as when a recorder misses all that are shorter."""

from dataclasses import replace

import numpy as np

from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.numerics.grid import find_grid
from pdmp.reading.inspected import commonest_states

_FEWEST_JUMPS = 100
_MISSING = 25  # jumps that the rate at the edge predicts before it
# Of the rate at the edge to that up to the median. A refractory period or a timer sets in gently.
_SHARP = 0.8


def doubt_dead_time(sojourns: Sojourns) -> Sojourns:
    if sojourns.entry is not None:
        return sojourns
    edges = {code: edge for code, own in commonest_states(sojourns).items() if (edge := _edge(own))}
    if not edges:
        return sojourns
    edge = min(edges.values())
    doubt = Note.warning(
        "dead_time",
        f"From {name_states(sojourns.states[sorted(edges)])}, jumps set in at full rate at time "
        f"{edge:.3g}, with none before. If shorter sojourns were missed, the rates near 0 and the "
        "mean rates are too low: give that dead time as the option entry (--entry). If the pause "
        "is real, set entry to ''.",
    )
    return replace(sojourns, notes=(*sojourns.notes, doubt))


def _edge(own: Sojourns) -> float:
    times, counts = own.duration[own.is_event], own.weights[own.is_event]
    if (total := counts.sum()) < _FEWEST_JUMPS:
        return 0.0
    order = np.argsort(times)
    times, done = times[order], np.cumsum(counts[order])
    step = find_grid(times, counts[order])[0]
    ranks = np.array([1, max(25, total // 50), total // 2])
    marks = times[np.searchsorted(done, ranks)] + step * np.array([-0.5, 0.5, 0.5])
    jumps = np.diff(done[np.searchsorted(times, marks[1:], "right") - 1], prepend=0)
    spent = np.diff([np.minimum(own.duration, mark) @ own.weights for mark in marks], prepend=0)
    # An empty first step is the business of rounding.
    if not (spent > 0).all() or marks[0] < step:
        return 0.0
    early, later = jumps / spent[1:]
    return float(times[0]) if early * spent[0] > _MISSING and early > _SHARP * later else 0.0
