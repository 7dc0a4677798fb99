"""The central type. A model that a user wrote and one that a fit produced are both this."""

from dataclasses import dataclass

from pdmp.core.errors import InputError
from pdmp.core.space import StateSpace
from pdmp.models.process.boundary import Boundary
from pdmp.models.process.flow import Flow
from pdmp.models.process.hazard import Hazard
from pdmp.models.process.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Process:
    """The local characteristics of a piecewise-deterministic Markov process (Davis, 1984).

    From a state x it follows the flow Φ(t|x) until it jumps, which it does at the rate λ, or at
    the latest on meeting the boundary at the time t*(x). The kernel Q draws the next state.

    The parts speak of sojourns as *rows*: a table with a number for each sojourn, which holds its
    mode as "state", each coordinate u of its start as "u0", and any covariates by their names.
    """

    space: StateSpace
    flow: Flow | None  # None for a fit that was given no flow
    hazard: Hazard
    kernel: Kernel
    boundary: Boundary

    def require_flow(self) -> Flow:
        if self.flow is None:
            raise InputError("This model has no positions, as its fit was given no flow.")
        return self.flow
