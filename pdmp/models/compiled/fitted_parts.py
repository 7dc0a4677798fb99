"""What the compiled loops read of a fitted model."""

from typing import Protocol

from pdmp.core.space import StateSpace
from pdmp.models.process.boundary import FittedBoundary
from pdmp.models.process.fitted_hazard import FittedHazard
from pdmp.models.process.fitted_kernel import FittedKernel
from pdmp.models.process.process import Process
from pdmp.models.process.variables import Variables
from pdmp.models.simulation.cohort import Cohort
from pdmp.models.simulation.random_levels import RandomLevels
from pdmp.models.simulation.stepwise import AgeCells


class FittedParts(Protocol):
    space: StateSpace
    variables: Variables
    process: Process
    hazard: FittedHazard
    kernel: FittedKernel
    boundary: FittedBoundary
    cells: AgeCells
    cohort: Cohort
    cause_names: tuple[str, ...]
    random_levels: RandomLevels | None
