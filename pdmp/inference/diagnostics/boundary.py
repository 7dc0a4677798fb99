"""Whether jumps that a model's boundary forced are being counted as jumps of the rate."""

import numpy as np

from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.flows import FlowOption, space_for
from pdmp.models.model import Model

_TRIED = 100  # jumps, for each of which an ODE may have to be solved
_NEAR = 1e-3  # the share of the exit time, within which a duration has reached it
_FEWEST = 3  # that reach it, which chance alone hardly gives


def unmarked_boundary(sojourns: Sojourns, flow: FlowOption) -> list[Note]:
    """Warn if the flow is a model with a boundary, and durations end on it with no exit time."""
    if not isinstance(flow, Model) or np.isfinite(sojourns.exit_times).any():
        return []
    jumped = np.flatnonzero(sojourns.is_event)
    rows = jumped[:: len(jumped) // _TRIED + 1]
    try:
        exits = flow.exit_time(space_for(flow, sojourns).require_positions()[sojourns.state[rows]])
    except InputError:  # the model does not suit these states, which the terms then do without
        return []
    reached = np.isclose(sojourns.duration[rows], exits, rtol=_NEAR, atol=0)
    if reached.sum() < _FEWEST:
        return []
    text = (
        f"About {reached.mean():.0%} of the jumps come as the flow meets the model's boundary, but "
        "the table has no exit times. They count as unforced, which makes the rate too high. Give "
        "the reading option exit_time."
    )
    return [Note.warning("unmarked_boundary", text)]
