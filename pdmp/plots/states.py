"""Which states of a fit get a panel, and how a panel is labelled."""

from typing import TYPE_CHECKING

import numpy as np

from pdmp.arrays import Array
from pdmp.plots.style import text

if TYPE_CHECKING:
    from pdmp.fit import Fit

MOST_PANELS = 12
_MOST_STEPS = 500


def chosen_states(fit: "Fit", codes: Array, most: int = MOST_PANELS) -> Array:
    """The most visited of these, in their order."""
    visits = fit._evidence.counting.visits[codes]
    return np.sort(codes[np.argsort(-visits, kind="stable")[:most]])


def title_for(fit: "Fit", code: int) -> str:
    name = f"State {text(fit._sojourns.states[code], 20)}"
    if fit.grid is not None:
        name = f"{fit.grid['lower'][code]:.3g} to {fit.grid['upper'][code]:.3g}"
    return f"{name} (n = {fit._evidence.counting.visits[code]:,})"


def time_label(fit: "Fit") -> str:
    return "Time since jump" + (f" ({text(fit.time_unit)})" if fit.time_unit else "")


def thinned(steps: int) -> Array:
    """Enough steps of a curve to draw it: all of those at the ends, where they are far apart."""
    ends = np.geomspace(1, steps, _MOST_STEPS // 2).round().astype(int)
    return np.unique(
        np.concatenate([ends - 1, steps - ends, np.linspace(0, steps - 1, _MOST_STEPS).astype(int)])
    )
