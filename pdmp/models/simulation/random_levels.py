"""The random effect of a fitted model: new levels, each with a Gaussian effect on the log rate."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.terms import TRAJECTORY

LEVEL = "level:"  # the column of a run's level, named so that no covariate is


@dataclass(frozen=True)
class RandomLevels:
    name: str  # trajectory, or the covariate whose levels have the effects
    spread: float  # the standard deviation of an effect

    @property
    def are_trajectories(self) -> bool:
        return self.name == TRAJECTORY

    def draw(self, kinds: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """Give each trajectory a level, numbered from 0, and that level's effect.

        Args:
            kinds: Of shape (trajectories, k). Those with equal rows are of one level.
            random: The source of the effects.
        """
        first, level = distinct_rows(kinds)
        return level, self.spread * random.standard_normal(len(first))[level]
