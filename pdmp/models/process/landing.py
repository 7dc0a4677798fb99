"""Where the jumps of a fitted model land, given the age or the position that they leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import UNKNOWN


@dataclass(frozen=True, eq=False)
class Landing:
    """Each law is level past the ends of its grid.

    On finitely many states there is a law for each state, or under the code -1 one for all: its
    `grid`, its `targets`, their (grid, targets) `chances`, and their chances if `forced`. On a
    continuum the one law has a `grid`, a `mean` and an `sd` on it, standardised `residuals`, and
    the `range` of the landing points seen.
    """

    against: str  # "position" or "time"
    laws: dict[int, dict[str, Any]]

    def draw(
        self,
        state: Array,
        left: Array,
        forced: Array,
        rates: Array | None,
        random: np.random.Generator,
    ) -> Array:
        """Unforced jumps go by the (lanes, states) rates of the transitions, if there are any."""
        shared = self.laws.get(-1)
        if shared is not None and "mean" in shared:
            noise = shared["residuals"][random.integers(len(shared["residuals"]), size=len(left))]
            mean, sd = (np.interp(left, shared["grid"], shared[name]) for name in ("mean", "sd"))
            return (mean + sd * noise).clip(*shared["range"])
        landed, levels = np.full(len(state), float(UNKNOWN)), random.random(len(state))
        for code in [-1] if shared else set(state.tolist()) & self.laws.keys():
            law, rows = self.laws[code], slice(None) if shared else state == code
            place = np.interp(left[rows], law["grid"], np.arange(len(law["grid"])))
            below, share = place.astype(int), place[:, None] % 1
            above = np.minimum(below + 1, len(law["grid"]) - 1)
            chances = (1 - share) * law["chances"][below] + share * law["chances"][above]
            if rates is not None:
                chances = rates[rows][:, law["targets"].astype(int).clip(-1)] + 1e-300 * chances
            chances = np.where(forced[rows, None], law["forced"], chances).cumsum(axis=1)
            passed = chances[:, :-1] <= levels[rows, None] * chances[:, -1:]
            landed[rows] = law["targets"][passed.sum(axis=1)]
        return landed
