"""Where the jumps of a fitted model land, given the age or the position that they leave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.labels import UNKNOWN
from pdmp.core.sojourns import NO_CAUSE
from pdmp.core.space import StateSpace
from pdmp.models.process.kernel import Departures, Kernel

ALL_MODES = -1  # the key of a law that all share
TIE_BREAK = 1e-300  # lets the chances decide where no transition has any rate


@dataclass(frozen=True, eq=False)
class ChoiceLaw:
    """The chance of each target against one variable: linear on a grid, and level past its ends."""

    coordinate: int | None  # the variable is this one of the position left; None for the age
    grid: Array  # (points,)
    targets: Array  # (targets,): next states, or on a continuum indices of outcomes
    chances: Array  # (points, targets), of an unforced jump
    forced: Array  # (targets,), of a forced one

    def chances_at(self, ages: Array, positions: Array) -> Array:
        """Give the (m, targets) chances of unforced jumps from the (m, d) positions."""
        variable = ages if self.coordinate is None else positions[:, self.coordinate]
        place = np.interp(variable, self.grid, np.arange(len(self.grid)))
        below = place.astype(int)
        above = np.minimum(below + 1, len(self.grid) - 1)
        share = place[:, None] % 1
        return (1 - share) * self.chances[below] + share * self.chances[above]


@dataclass(frozen=True, eq=False)
class LandingLaw:
    """Where one coordinate j lands from the position x: mean(x_j) + slopes·x + sd(x_j) ε.

    The mean and the sd are linear on a grid and level past its ends. ε is one of the residuals.
    """

    coordinate: int
    grid: Array  # (points,)
    mean: Array  # (points,)
    sd: Array  # (points,)
    residuals: Array  # standardised
    range: Array  # the lowest and the highest landing point
    slopes: Array  # (d,)
    is_whole: bool = False  # whether the coordinate is a count, and so is rounded

    def landing(self, positions: Array, residual: Array) -> Array:
        """Give the (m,) landing points from the (m, d) positions, with these residuals' indices."""
        x = positions[:, self.coordinate]
        mean = np.interp(x, self.grid, self.mean)
        if self.slopes.any():
            mean += positions @ self.slopes
        landed = mean + np.interp(x, self.grid, self.sd) * self.residuals[residual]
        if self.is_whole:
            landed = np.round(landed)
        return landed.clip(*self.range)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A kind of jump on a continuum. It leaves alone each continuous coordinate that has no law.

    The laws have their residuals in the same order of jumps, which keeps their dependence. Among
    listed states, an outcome with no laws lands on the state that is its mode.
    """

    mode: int  # that it leads to
    laws: list[LandingLaw]
    cause: int = NO_CAUSE  # its code, if the jumps have causes


@dataclass(frozen=True, eq=False)
class FittedKernel(Kernel):
    """A jump first chooses its target. Where there are outcomes, that one then places it."""

    space: StateSpace
    laws: dict[int, ChoiceLaw]  # by the mode left, or one for ALL_MODES; none for a sole outcome
    outcomes: list[Outcome]  # none if the targets are states

    @property
    def needs_position(self) -> bool:
        return self._places or any(law.coordinate is not None for law in self.laws.values())

    def draw(self, departures: Departures, random: np.random.Generator) -> Array:
        return self.draw_with_causes(departures, random)[0]

    def draw_with_causes(
        self, departures: Departures, random: np.random.Generator, by_cause: bool = False
    ) -> tuple[Array, Array]:
        """Draw the m next states, and the cause of each jump.

        With `by_cause`, the departures have the rates of the causes and not of the next modes. A
        jump from a mode with no law lands on UNKNOWN, or on a continuum on NaN.
        """
        positions = departures.position.reshape(len(departures.age), -1)
        if self.outcomes and not self.laws:
            targets = np.zeros(len(positions), np.intp)
        else:
            targets = self._choose(departures, positions, random, by_cause)
        causes = np.full(len(targets), NO_CAUSE)
        if not self.outcomes:
            return targets, causes
        is_known = targets != UNKNOWN
        causes[is_known] = self._causes[targets[is_known]]
        if not self._places:
            return np.where(is_known, self._next_modes[targets.clip(0)], UNKNOWN), causes
        landed = np.full(positions.shape, np.nan)
        for target in sorted(set(targets.tolist()) - {UNKNOWN}):
            rows = targets == target
            landed[rows] = self._place(self.outcomes[target], positions[rows], random)
        return self.space.states_at(landed.reshape(departures.position.shape)), causes

    @cached_property
    def _places(self) -> bool:
        """Whether its outcomes place a jump from the position left."""
        return any(self.space.is_continuum or outcome.laws for outcome in self.outcomes)

    @cached_property
    def _causes(self) -> Array:
        return np.array([outcome.cause for outcome in self.outcomes])

    @cached_property
    def _next_modes(self) -> Array:
        return np.array([outcome.mode for outcome in self.outcomes])

    def _choose(
        self, departures: Departures, positions: Array, random: np.random.Generator, by_cause: bool
    ) -> Array:
        modes = self.space.modes_of(departures.state)
        if ALL_MODES in self.laws:
            modes = np.full(len(modes), ALL_MODES)
        targets = np.full(len(modes), UNKNOWN)
        uniforms = random.random(len(modes))
        for mode in set(modes.tolist()) & self.laws.keys():
            law, rows = self.laws[mode], modes == mode
            weights = law.chances_at(departures.age[rows], positions[rows])
            if departures.rates is not None:
                transitions = law.targets
                if self.outcomes:
                    transitions = (self._causes if by_cause else self._next_modes)[law.targets]
                weights = _by_rates(transitions, weights, departures.rates[rows])
            if departures.forced is not None:
                weights = np.where(departures.forced[rows, None], law.forced, weights)
            cumulated = weights.cumsum(axis=1)
            passed = cumulated[:, :-1] <= uniforms[rows, None] * cumulated[:, -1:]
            targets[rows] = law.targets[passed.sum(axis=1)]
        return targets

    def _place(self, outcome: Outcome, positions: Array, random: np.random.Generator) -> Array:
        landed = positions.copy()
        if self.space.is_continuum:
            landed[:, self.space.discrete] = self.space.modes[outcome.mode]
        if outcome.laws:
            residual = random.integers(len(outcome.laws[0].residuals), size=len(positions))
            for law in outcome.laws:
                landed[:, law.coordinate] = law.landing(positions, residual)
        return landed


def _by_rates(transitions: Array, chances: Array, rates: Array) -> Array:
    """Weigh each transition by its rate, which the targets in it share by their chances.

    Args:
        transitions: For each of the (targets,), its column of the rates, or below 0 if it has none.
        chances: Of shape (m, targets).
        rates: Of shape (m, next modes) or (m, causes).
    """
    together = transitions[:, None] == transitions
    totals = chances @ together
    shares = np.where(totals > 0, divide(chances, totals), 1 / together.sum(axis=0))
    weights = np.where(transitions >= 0, rates[:, transitions.clip(0)], 0) * shares
    return weights + TIE_BREAK * chances
