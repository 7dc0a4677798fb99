"""What has a baseline of its own: all sojourns together, each mode, or each transition.

On a finite space the modes are the states. Where the jumps have causes, a transition is a cause in
one mode, wherever it leads.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, require_count
from pdmp.core.labels import UNKNOWN
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.sojourns import CAUSE, NO_CAUSE, Sojourns
from pdmp.core.space import StateSpace
from pdmp.models.process.variables import Variables

STRATUM = "stratum:"  # its name among a row's values, which no formula can spell
MOST_UNKNOWN = 0.02  # share of the jumps with no next state, as the last of a trajectory often is


@dataclass(frozen=True)
class Strata:
    """Only those with a jump are listed. A mode is UNKNOWN where it stands for all."""

    space: StateSpace
    mode: Array
    next_mode: Array
    cause: Array  # NO_CAUSE where it stands for all
    causes: tuple[str, ...] = ()  # the names, if each has its own strata

    @classmethod
    def of(cls, by: str, sojourns: Sojourns, variables: Variables) -> "Strata":
        space, jumped = variables.space, sojourns.is_event
        if not jumped.any():
            raise InputError("No unforced jump was seen, so there is nothing to fit.")
        if by == "transition" and sojourns.causes:
            return cls._of_causes(sojourns, variables)
        mode = space.listed_modes[sojourns.state[jumped]]
        if by == "transition":
            next_mode = next_modes(sojourns, space)[jumped]
            if (unknown := np.mean(next_mode == UNKNOWN)) > MOST_UNKNOWN:
                raise InputError(
                    f"{unknown:.0%} of the jumps have no known next state, so a transition's rate "
                    "would be too low. Name a column with the option next_state, or fit by state."
                )
            pairs = np.unique((mode * space.mode_count + next_mode)[next_mode >= 0])
            mode, next_mode = np.divmod(pairs, space.mode_count)
        else:
            mode = np.unique(mode) if by == "state" else np.array([UNKNOWN])
            next_mode = np.full(len(mode), UNKNOWN)
        require_count(f"To fit by {by}, the number of {by}s", len(mode), MAX_LEVELS)
        return cls(space, mode, next_mode, np.full(len(mode), NO_CAUSE))

    @classmethod
    def _of_causes(cls, sojourns: Sojourns, variables: Variables) -> "Strata":
        """List each cause in each mode where it occurs, or once if the modes are not told apart."""
        space, jumped = variables.space, sojourns.is_event
        cause = sojourns.cause_codes[jumped]
        unknown = np.average(cause == NO_CAUSE, weights=sojourns.weights[jumped])
        if unknown > MOST_UNKNOWN:
            raise InputError(
                f"{unknown:.0%} of the jumps have no cause, so a cause's rate would be too low. "
                "Fill in that column, with a name such as 'other' where the cause is not known."
            )
        mode = space.listed_modes[sojourns.state[jumped]]
        if space.mode_count == 1 or "state" in variables.names:
            mode = np.full(len(cause), UNKNOWN)
        mode, cause = np.unique(np.c_[mode, cause][cause != NO_CAUSE], axis=0).T
        require_count("To fit by transition, the number of causes in modes", len(mode), MAX_LEVELS)
        return cls(space, mode, np.full(len(mode), UNKNOWN), cause, sojourns.causes)

    def __len__(self) -> int:
        return len(self.mode)

    @property
    def are_by_mode(self) -> bool:
        return bool(self.mode[0] != UNKNOWN)

    @property
    def are_by_transition(self) -> bool:
        return bool(self.next_mode[0] != UNKNOWN)

    @property
    def are_by_cause(self) -> bool:
        return bool(self.causes)

    @property
    def need_names(self) -> bool:
        """Whether a table of terms says which stratum each belongs to."""
        return len(self) > 1 or self.are_by_cause

    def name(self, stratum: int) -> str:
        modes = self.mode[stratum], self.next_mode[stratum]
        ends = [self.space.mode_name(mode) for mode in modes if mode >= 0]
        return stratum_name(ends, self.causes[self.cause[stratum]] if self.are_by_cause else None)

    def at_risk(self, stratum: int, modes: Array) -> Array:
        """Tell which sojourns in these modes are at risk in the stratum."""
        return (modes == self.mode[stratum]) | (self.mode[stratum] == UNKNOWN)

    def stack(self, sojourns: Sojourns, usable: Array) -> tuple[Array, Array, Array]:
        """Copy each row for each stratum that it is at risk in.

        Returns each copy's row, its stratum, and whether it ends in that stratum's jump.
        """
        modes = self.space.listed_modes[sojourns.state]
        parts = [np.flatnonzero(usable & self.at_risk(k, modes)) for k in range(len(self))]
        rows = np.concatenate(parts)
        stratum = np.repeat(range(len(self)), [len(part) for part in parts])
        target = self.next_mode[stratum]
        is_ours = (target == UNKNOWN) | (target == next_modes(sojourns, self.space)[rows])
        if self.are_by_cause:
            is_ours = self.cause[stratum] == sojourns.cause_codes[rows]
        return rows, stratum, sojourns.is_event[rows] & is_ours

    def columns(self, strata: Array) -> Table:
        """Make the columns that name these strata in a table. A stratum of -1 is all of them."""
        table = {}
        for prefix, modes in [("", self.mode), ("next_", self.next_mode)]:
            if modes[0] == UNKNOWN:
                continue
            if self.space.is_continuum:
                names = np.array([*map(self.space.mode_name, modes), None], dtype=object)
                table[f"{prefix}mode"] = names[strata]
            else:
                table[f"{prefix}state"] = np.append(modes, UNKNOWN)[strata]
        if self.are_by_cause:
            names = np.array([*(self.causes[code] for code in self.cause), None], dtype=object)
            table[CAUSE] = names[strata]
        return table


def stratum_name(ends: Sequence[str], cause: str | None) -> str:
    """Name a stratum by the modes that it leaves and reaches, and by its cause."""
    return " from ".join(filter(None, [cause, " to ".join(ends)]))


def next_modes(sojourns: Sojourns, space: StateSpace) -> Array:
    """Give the mode that each sojourn leads to, or else CENSORED or UNKNOWN."""
    codes = sojourns.next_state.astype(np.intp)
    return np.where(codes >= 0, space.listed_modes[np.maximum(codes, 0)], codes)
