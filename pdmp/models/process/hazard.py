"""λ: the jump rate along a sojourn, and its integral."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol, Self

import numpy as np

from pdmp.core.arrays import Array, Table, take_rows
from pdmp.core.space import StateSpace
from pdmp.models.process.flow import Flow
from pdmp.models.process.functions import ModelFunctions
from pdmp.numerics.quadrature import Quadrature

_NODES = 32  # of a sojourn; more are slower, and move a smooth rate's integral by under 1e-6
_SOJOURNS_PER_BLOCK = 200_000 // _NODES  # which bounds the memory


class TimeAtRisk(Protocol):
    """The ages over which each sojourn was watched, as a `RowExposure` has them."""

    @property
    def until(self) -> Array: ...

    def take(self, rows: slice) -> Self: ...

    def points(self, count: int, graded: bool) -> Quadrature: ...


class Integral(NamedTuple):
    cumulative: Array  # (m,): Λ over the time at risk
    last_rate: Array  # (m,): the mean of λ over the step in which the sojourn ends


class Hazard(ABC):
    @abstractmethod
    def rate(self, rows: Table, ages: Array) -> Array:
        """Give λ at the (m, points) ages of m sojourns."""

    @abstractmethod
    def on_entry(self, rows: Table) -> Array:
        """Give the (m,) rates of sojourns that have just begun."""

    def cumulative(self, rows: Table, at_risk: TimeAtRisk) -> Integral:
        """Integrate the rate over each sojourn's time at risk, Λ = ∫ λ(t) dt, by a Gauss rule."""
        count = len(at_risk.until)
        integral = Integral(np.empty(count), np.empty(count))
        for first in range(0, count, _SOJOURNS_PER_BLOCK):
            block = slice(first, first + _SOJOURNS_PER_BLOCK)
            quadrature = at_risk.take(block).points(_NODES, True)
            rates = self.rate(take_rows(rows, block), quadrature.ages)
            # A rate may be undefined at an age that stands for no time.
            integral.cumulative[block] = quadrature.integral(
                np.where(quadrature.times > 0, rates, 0)
            )
            integral.last_rate[block] = quadrature.at_end(rates)
        return integral


class FunctionHazard(Hazard):
    """The user's function of the position, λ(Φ(t|x0)), which may also take t and x0."""

    def __init__(self, functions: ModelFunctions, space: StateSpace, flow: Flow) -> None:
        self._functions = functions
        self._space = space
        self._flow = flow

    def rate(self, rows: Table, ages: Array) -> Array:
        starts = self._space.starts_in(rows).repeat(ages.shape[1], axis=0)
        with np.errstate(all="ignore"):
            positions = self._flow(ages.ravel(), starts)
            return self._functions.rate(positions, ages.ravel(), starts).reshape(ages.shape)

    def on_entry(self, rows: Table) -> Array:
        starts = self._space.starts_in(rows)
        with np.errstate(all="ignore"):
            return self._functions.rate(starts, np.zeros(len(starts)), starts)
