"""What every way of simulating a process provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.models.process.process import Process
from pdmp.models.simulation.characteristics import Characteristics

if TYPE_CHECKING:
    import pandas as pd

MOST_JUDGED_MODES = 6
SIMULATION_PATH = "simulation_path"  # the code of a note on which loops run, and on nothing else


@dataclass(frozen=True)
class Extent:
    """How much to simulate."""

    jumps: int  # the most of a trajectory
    trajectories: int = 1
    until: float = np.inf
    start: Any = None  # as the user names it; None for the model's own
    is_plain: bool = True  # whether only the number of jumps was given


class Points(NamedTuple):
    """Ages along sojourns from some states, with a state for each age."""

    states: Array
    ages: Array
    as_positions: bool = True  # whether a fit is read along the flow, or at its listed states


class Simulator(ABC):
    """A process, where its trajectories start, and the algorithm that draws them."""

    process: Process

    @abstractmethod
    def sojourns(self, extent: Extent, random: np.random.Generator) -> Sojourns: ...

    @abstractmethod
    def notes(self) -> list[Note]:
        """Try the process, and say what a user should know of it."""

    @abstractmethod
    def typical_points(self) -> Points | None:
        """Choose where a study judges the rate. None stands for the entry into each state."""

    def jump_table(self, extent: Extent, random: np.random.Generator) -> "pd.DataFrame":
        """Simulate the table that users hold. Its attrs say what the columns do not."""
        sojourns = self.sojourns(extent, random)
        jumps, origin = sojourns.to_frame(), sojourns.origin()
        kept = ("causes", "covariates", "coordinates", "flow", "time_unit")
        jumps.attrs["pdmp"] = {name: origin[name] for name in kept if origin.get(name)}
        return jumps

    def rows(self, states: Array, jumps: "pd.DataFrame | None" = None) -> Table:
        """Describe sojourns from these states, with the covariates of a table or typical ones."""
        space = self.process.space
        return space.starts(space.positions_of(states))

    def rows_at(self, x: Any) -> Table:
        """Describe sojourns that begin where a user says."""
        space = self.process.space
        return space.starts(space.as_positions(x))

    @property
    def characteristics(self) -> list[Characteristics] | None:
        """The exact law of a sojourn from each state, if the process has states and a kernel."""
        return None

    @property
    def typical_covariates(self) -> dict[str, float]:
        return {}

    @property
    def shown_covariates(self) -> dict[str, Any]:
        """The typical covariates, with a category by its label."""
        return {}

    @property
    def true_terms(self) -> Mapping[str, float]:
        """The parameters and effects of the fit that the process came from, if any."""
        return {}

    def saved_parts(self) -> dict[str, Any]:
        """Give what a model's file holds, as plain values, arrays and dataclasses."""
        raise InputError("Only a model from a fit can be saved. Others are a config, or code.")


def judged_shares(count: int) -> Array:
    """Give the shares of the sojourns that have ended by the ages at which a rate is judged."""
    return np.linspace(0.1, 0.9, count)
