"""Q: where a jump lands."""

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.space import StateSpace
from pdmp.models.process.functions import ModelFunctions
from pdmp.models.process.reset_check import shares_draws

NO_CAUSE = -1  # of a sojourn that ends with no jump
_SHORT_AXIS = 64  # states, up to which adding row by row is several times faster than cumsum


class Departures(NamedTuple):
    """How m sojourns end, which is all that the next state may depend on."""

    state: Array  # in which each began
    age: Array  # (m,)
    position: Array  # (m,) or (m, d), just before the jump; NaN if there is no flow
    forced: Array | None = None  # (m,), if the kernel tells forced jumps apart
    rates: Array | None = None  # (m, modes) of the transitions, if each has its own


class Kernel(ABC):
    @abstractmethod
    def draw(self, departures: Departures, random: np.random.Generator) -> Array:
        """Draw the m next states."""

    def weights(self, positions: Array) -> Array:
        """Give the (m, states) weights of the next state, for jumps from these positions."""
        raise InputError("A fitted model has no kernel. Its fit has the transition_law.")


class WeightKernel(Kernel):
    """The user's weights of finitely many states: Q(y|x) = w_y(x) / Σ w(x)."""

    def __init__(self, functions: ModelFunctions, space: StateSpace) -> None:
        self._functions = functions
        self._space = space

    def weights(self, positions: Array) -> Array:
        positions = self._space.as_positions(positions)
        with np.errstate(all="ignore"):
            return self._functions.kernel(positions, len(self._space.labels))

    def draw(self, departures: Departures, random: np.random.Generator) -> Array:
        """Invert the cumulated weights at uniform numbers. Codes have the smallest integer type."""
        cumulated = self.cumulated(departures)
        passed = cumulated[:-1] <= random.random(len(departures.age)) * cumulated[-1]
        return passed.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(cumulated) - 1))

    def cumulated(self, departures: Departures) -> Array:
        """Sum the (states, m) weights down the states, and refuse those that are no law."""
        weights = self.weights(departures.position).T
        cumulated = _cumulate(weights)
        totals = cumulated[-1]
        if weights.min() >= 0 and totals.min() > 0 and totals.max() < np.inf:
            return cumulated
        bad = ~((weights >= 0).all(axis=0) & (totals > 0) & (totals < np.inf))
        first = np.flatnonzero(bad)[departures.age[bad].argmin()]
        fault = "are negative or not finite" if weights[:, first].any() else "are all 0"
        raise InputError(
            f"The kernel's weights {fault} for a jump from state "
            f"{self._space.mode_name(departures.state[first])} at time "
            f"{departures.age[first]:.6g}. They must be finite, not negative, and not all 0."
        )


def _cumulate(weights: Array) -> Array:
    if len(weights) > _SHORT_AXIS:
        return np.cumsum(weights, axis=0)
    cumulated = np.empty(weights.shape)
    cumulated[0] = weights[0]
    for row in range(1, len(weights)):
        np.add(cumulated[row - 1], weights[row], out=cumulated[row])
    return cumulated


class ResetKernel(Kernel):
    """The user's function that draws a landing point anywhere, or one for each named jump."""

    def __init__(self, functions: ModelFunctions) -> None:
        self._functions = functions
        self.one_by_one: set[int] = set()  # the resets that must be called for each jump alone

    def weights(self, positions: Array) -> Array:
        raise InputError("A kernel needs finitely many states, and this model has a reset.")

    def draw(self, departures: Departures, random: np.random.Generator) -> Array:
        return self.land(departures, self.causes(departures, random), random)

    def causes(self, departures: Departures, random: np.random.Generator) -> Array:
        """Choose the cause k of each jump with the chance λ_k/Σλ. It is NO_CAUSE if Σλ is 0."""
        count = len(departures.age)
        if not self._functions.causes:
            return np.zeros(count, np.intp)
        rates = self._functions.rates_by_cause(
            departures.position, departures.age, departures.state
        )
        cumulated = np.cumsum(rates, axis=0)
        causes = (cumulated[:-1] <= random.random(count) * cumulated[-1]).sum(axis=0)
        causes[~(cumulated[-1] > 0)] = NO_CAUSE
        if departures.forced is not None:
            causes[departures.forced] = len(rates)
        return causes

    def land(self, departures: Departures, causes: Array, random: np.random.Generator) -> Array:
        """Apply each cause's reset, in their order. A jump with NO_CAUSE stays where it is."""
        landed = departures.position.copy()
        for cause in range(len(self._functions.resets)):
            rows = np.flatnonzero(causes == cause)
            for part in rows[:, None] if cause in self.one_by_one else [rows] * bool(len(rows)):
                landed[part] = self._reset(departures, cause, part, random)
        if np.count_nonzero(np.isfinite(landed)) < landed.size:  # quicker than all()
            bad = np.isfinite(landed.reshape(len(landed), -1)).all(axis=1).argmin()
            raise InputError(
                f"The {self._functions.resets[causes[bad]]} from {departures.position[bad]} gave "
                f"{landed[bad]}, which is not finite."
            )
        return landed

    def try_out(self, departures: Departures, causes: Array) -> None:
        """Find out whether a reset draws one number for all the jumps that it is given."""
        for cause in set(causes.tolist()) - {NO_CAUSE}:
            rows = np.flatnonzero(causes == cause)
            if shares_draws(partial(self._reset, departures, cause), rows):
                self.one_by_one.add(cause)

    def _reset(
        self, departures: Departures, cause: int, rows: Array, random: np.random.Generator
    ) -> Array:
        return self._functions.reset(
            cause, departures.position[rows], random, departures.age[rows], departures.state[rows]
        )
