"""What a fitted model keeps of its data: how trajectories begin and end, and their covariates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.space import StateSpace
from pdmp.models.simulation.random_levels import LEVEL

NEIGHBOURS = 0.05  # the share of a mode's sample, nearest in its start, that lends covariates
FEWEST_NEIGHBOURS = 5  # on each side
_NOT_CARRIED = ("rows", "until", "timed", LEVEL)


@dataclass(frozen=True, eq=False)
class Cohort:
    space: StateSpace
    # A row for each unbroken run of sojourns in the data: its first state, its number of rows, the
    # time until it was censored, whether it is "timed" and so may have more rows, and the
    # covariates that stay the same within a run. With random(covariate), its LEVEL too.
    runs: Table
    # Sojourns in the order of `sample_order`: the state, and the covariates that do not stay.
    sample: Table
    fixed: dict[str, float] = field(default_factory=dict)  # covariates that the user set

    def column(self, name: str) -> Array:
        return (self.runs | self.sample)[name]

    def typical(self, name: str) -> float:
        """Give a covariate's fixed value, or else its median."""
        median = np.quantile(self.column(name), 0.5, method="inverted_cdf")
        return float(self.fixed.get(name, median))

    def begin(self, runs: Array) -> Table:
        """Make a batch of trajectories that begin as these runs did."""
        return {k: column[runs] for k, column in self.runs.items() if k not in _NOT_CARRIED}

    def runs_for(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Draw runs that had about so many rows in all, with the most rows that each may have."""
        if count <= 0:
            return np.empty(0, int), np.empty(0, int)
        rows = self.runs["rows"]
        if len(rows) == 1:  # a single long record may go on for as long as is asked
            rows = np.maximum(rows, count)
        rounds = count // int(rows.sum()) + 1
        runs = np.concatenate([random.permutation(len(rows)) for _ in range(rounds)])
        rows_before = np.cumsum(rows[runs]) - rows[runs]
        runs = runs[rows_before < count]
        return runs, np.where(self.runs["timed"][runs], count, np.minimum(rows[runs], count))

    def covariates(self, states: Array, random: np.random.Generator) -> Table:
        """Draw those that do not stay, from sojourns in the same mode that began nearby."""
        varying = {name: column for name, column in self.sample.items() if name != "state"}
        if not varying:
            return {}
        modes = self.space.modes_of(states)
        low = np.searchsorted(self.sampled_modes, modes, "left")
        high = np.searchsorted(self.sampled_modes, modes, "right")
        for mode in np.unique(modes) if self.space.is_continuum else ():
            in_mode = modes == mode
            first, stop = low[in_mode][0], high[in_mode][0]
            known = _leading_coordinate(self.space, self.sample["state"][first:stop])
            starts = _leading_coordinate(self.space, states[in_mode])
            reach = int(NEIGHBOURS * len(known) / 2) + FEWEST_NEIGHBOURS
            low[in_mode] = np.maximum(first + np.searchsorted(known, starts, "left") - reach, first)
            high[in_mode] = np.minimum(
                first + np.searchsorted(known, starts, "right") + reach, stop
            )
        rows = low + random.random(len(states)) * (high - low)
        return take_rows(varying, np.minimum(rows, len(self.sampled_modes) - 1).astype(int))

    def goes_on(self, states: Array) -> Array:
        """Tell whether any sojourn was seen to end in the mode of each state."""
        modes = self.space.modes_of(states)
        return (modes >= 0) & self._is_left[np.maximum(modes, 0)]

    @cached_property
    def sampled_modes(self) -> Array:
        return self.space.modes_of(self.sample["state"])

    @cached_property
    def _is_left(self) -> Array:
        return np.bincount(self.sampled_modes, minlength=self.space.mode_count) > 0


def sample_order(space: StateSpace, states: Array) -> Array:
    """Sort states by their mode, and on a continuum then by their first continuous coordinate."""
    if not space.is_continuum:
        return np.argsort(states, kind="stable")
    return np.lexsort([_leading_coordinate(space, states), space.modes_of(states)])


def _leading_coordinate(space: StateSpace, positions: Array) -> Array:
    return space.columns(positions)[:, space.continuous[0]]
