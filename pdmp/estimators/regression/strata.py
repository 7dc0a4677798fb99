"""What has a rate of its own: all sojourns together, each state, or each transition."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, require_count
from pdmp.core.labels import UNKNOWN, show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.sojourns import Sojourns

STRATUM = "stratum:"  # its name among a row's values, which no formula can spell
_MOST_UNKNOWN = 0.02  # of the jumps, as the last of each trajectory often is


@dataclass(frozen=True)
class Strata:
    """Only those with a jump. A code is UNKNOWN where it stands for all."""

    labels: Array  # of the states
    state: Array
    next_state: Array

    @classmethod
    def of(cls, by: str, sojourns: Sojourns) -> "Strata":
        jumped, count = sojourns.is_event, len(sojourns.states)
        state, target = sojourns.state[jumped], sojourns.next_state[jumped]
        if not jumped.any():
            raise InputError("No unforced jump was seen, so there is nothing to fit.")
        if by == "transition":
            if (unknown := np.mean(target == UNKNOWN)) > _MOST_UNKNOWN:
                raise InputError(
                    f"{unknown:.0%} of the jumps have no known next state, so a transition's rate "
                    "would be too low. Name a column with the option next_state, or fit by state."
                )
            state, target = np.divmod(np.unique((state * count + target)[target >= 0]), count)
        else:
            state = np.unique(state) if by == "state" else np.array([UNKNOWN])
            target = np.full(len(state), UNKNOWN)
        require_count(f"To fit by {by}, the number of {by}s", len(state), MAX_LEVELS)
        return cls(sojourns.states, state, target)

    def __len__(self) -> int:
        return len(self.state)

    def name(self, stratum: int) -> str:
        codes = self.state[stratum], self.next_state[stratum]
        return " to ".join(show_state(self.labels[code]) for code in codes if code >= 0)

    def rows_of(self, stratum: int, states: Array) -> Array:
        return np.flatnonzero((states == self.state[stratum]) | (self.state[stratum] == UNKNOWN))

    def stack(self, sojourns: Sojourns, usable: Array) -> tuple[Array, Array, Array]:
        """A copy of each row for each stratum that it is at risk in: row, stratum, and any jump."""
        parts = [
            rows[usable[rows]]
            for rows in (self.rows_of(k, sojourns.state) for k in range(len(self)))
        ]
        rows, stratum = np.concatenate(parts), np.repeat(range(len(self)), list(map(len, parts)))
        target = self.next_state[stratum]
        ours = (target == UNKNOWN) | (target == sojourns.next_state[rows])
        return rows, stratum, sojourns.is_event[rows] & ours

    def columns(self, strata: Array) -> dict[str, Array]:
        """For a table; a stratum of -1 is all of them."""
        named = {"state": self.state, "next_state": self.next_state}
        return {k: np.append(v, UNKNOWN)[strata] for k, v in named.items() if (v >= 0).any()}
