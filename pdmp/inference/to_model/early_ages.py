"""A model's rate at the early ages that the measurement kept out of its fit."""

from dataclasses import replace

import numpy as np

from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.inference.diagnostics.found_resets import MEASURED_ENTRY
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.models.simulation.stepwise import AgeCells

_CELLS = 20  # of age, of each of two kinds: even, and geometric for a rate that is steep at 0
_EARLIEST = 1e-3  # of the entry: where the geometric ones begin


def with_early_ages(model: FittedSimulator, sojourns: Sojourns) -> FittedSimulator:
    """Undo a late entry that `as_measured` gave to these sojourns."""
    is_measured = any(note.code == MEASURED_ENTRY for note in sojourns.notes)
    return from_age_0(model) if is_measured else model


def from_age_0(model: FittedSimulator) -> FittedSimulator:
    """Let the model jump from age 0, as it is the recording that pauses and not the process."""
    entry = model.hazard.first_age
    shares = np.append(np.linspace(0, 1, _CELLS), np.geomspace(_EARLIEST, 1, _CELLS))
    text = (
        f"The fit begins at the age {entry:.4g}. Before that, a curve or a smooth is level, and a "
        "linear term or a formula goes on."
    )
    assumptions = [
        Note.assumption("early_ages", text) if note.code == "late_entry" else note
        for note in model.assumptions
    ]
    return replace(
        model,
        hazard=replace(model.hazard, first_age=0.0),
        cells=AgeCells(np.unique(np.append(entry * shares, model.cells.edges))),
        assumptions=assumptions,
    )
