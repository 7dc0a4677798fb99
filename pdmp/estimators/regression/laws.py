"""One stratum's parametric rate, by a family or by the user's formula, and its search."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.formula import Formula
from pdmp.counting.exposure import RowExposure
from pdmp.estimators.regression.families import LINKS, Family
from pdmp.estimators.regression.stack import Stack
from pdmp.models.process.fitted_hazard import Piece
from pdmp.numerics.likelihood import HIGHEST_LOG_RATE, LOWEST_LOG_RATE, Hazards, log_likelihoods
from pdmp.numerics.maximum import (
    Maximum,
    RowScores,
    differences,
    maximise,
    natural_steps,
    steps_and_noise,
)
from pdmp.numerics.quadrature import Quadrature

_LEAST_SPREAD = 0.01  # of the log durations, so that equal durations give a finite start
# A family is searched from further starts if under this share of its rows are whole lifetimes. A
# higher share costs time where the first start is as good.
_MOSTLY_WHOLE = 0.8
_CLEAR_GAIN = 1e-3  # in log-likelihood; a start that gains less has found the same maximum
SUSPECT_NOISE = 1e-8  # a rounding error of a log-likelihood that may pass for its curvature


class Law(Protocol):
    """A rate with a few coefficients, together with the rows to which it is fitted.

    Its numbers come in three forms. The search moves the *coefficients*, which range over all real
    numbers. The *reported* values are the parameters, on scales on which their intervals are
    symmetric. The *natural* values are the parameters as the user knows them.
    """

    @property
    def exposure(self) -> RowExposure:
        """The rows."""

    def on(self, data: Stack, rows: Array) -> "Law":
        """Give the same rate on these other rows."""

    def hazards(self, coefficients: Array) -> Hazards:
        """Give each row's cumulative hazard while at risk, and its log rate at any jump."""

    def log_rate(self, coefficients: Array, variables: Table) -> Array:
        """Give the (points,) log rates at the (points, 1) values of the variables."""

    def reported(self, coefficients: Array) -> Array:
        """Turn the coefficients into the (parameters,) reported values."""

    def natural(self, reported: Array) -> dict[str, Array]:
        """Turn (..., parameters) reported values into natural ones, by name. Each map increases."""

    def piece(self, coefficients: Array) -> Piece:
        """Give the log rate in the form in which a model keeps it."""


class FittedLaw(NamedTuple):
    """A law, with coefficients at or near its maximum."""

    law: Law
    coefficients: Array


def shifted_log_likelihoods(law: Law, shift: Array | float, coefficients: Array) -> Array:
    """Give the (rows,) log-likelihoods of the law, with `shift` added to each row's log rate."""
    hazards = _shifted(law.hazards(coefficients), shift)
    return log_likelihoods(hazards, law.exposure.event, law.exposure.width)[0]


def shifted_scores(law: Law, shift: Array, coefficients: Array) -> tuple[Array, Array]:
    """Give `shifted_log_likelihoods`, and their (rows,) derivatives δg' - Λ in the shift."""
    hazards = _shifted(law.hazards(coefficients), shift)
    values, jump = log_likelihoods(hazards, law.exposure.event, law.exposure.width)
    return values, law.exposure.event * jump.slope - hazards.cumulative


def _shifted(hazards: Hazards, shift: Array | float) -> Hazards:
    return Hazards(hazards.cumulative * np.exp(shift), hazards.log_rate + shift)


def search(law: Law, start: Array, rounds: int = 4, steps: int = 150) -> Maximum:
    """Maximise the likelihood of the law alone. The rounds and the steps are `maximise`'s."""
    values = partial(shifted_log_likelihoods, law, 0.0)
    increments = natural_steps(values, start)

    def row_scores(coefficients: Array) -> RowScores:
        return RowScores(values(coefficients), differences(values, coefficients, increments))

    return maximise(row_scores, law.exposure.weight, start, rounds, steps)


def noise_at(law: Law, point: Array) -> float:
    """Estimate the rounding error ε √Σw² of the law's log-likelihood, from that of a row, ε."""
    values = partial(shifted_log_likelihoods, law, 0.0)
    in_row = steps_and_noise(values, point)[1]
    return in_row * float(np.linalg.norm(law.exposure.weight))


def first_highest(log_likelihoods: list[float]) -> int:
    """Choose among the ends of several searches: the first, unless a later is clearly higher."""
    best = 0
    for k, value in enumerate(log_likelihoods):
        if value > log_likelihoods[best] + _CLEAR_GAIN:
            best = k
    return best


@dataclass(frozen=True)
class FamilyLaw:
    """A `Law` whose cumulative hazard H(t) is known in closed form."""

    family: Family
    exposure: RowExposure

    def on(self, data: Stack, rows: Array) -> "FamilyLaw":
        return FamilyLaw(self.family, data.exposure.take(rows))

    def hazards(self, coefficients: Array) -> Hazards:
        """Give Λ = H(until) - H(entry), and λ̄ = [H(until + w) - H(until)] / w over a step w."""
        exposure = self.exposure
        cumulative_at = partial(self.family.cumulative, coefficients)
        cumulative = cumulative_at(exposure.until)

        log_rate = np.zeros(len(cumulative))
        is_rounded = exposure.width > 0
        if is_rounded.any():
            width = exposure.width[is_rounded]
            in_step = cumulative_at(exposure.until[is_rounded] + width) - cumulative[is_rounded]
            log_rate[is_rounded] = np.log(in_step / width)
        is_exact = exposure.event & ~is_rounded
        if is_exact.any():
            log_rate[is_exact] = self.family.log_rate(coefficients, exposure.until[is_exact])

        if exposure.entry.any():
            # A dead time is the same for all rows, and needs one evaluation.
            cumulative -= cumulative_at(
                exposure.entry if np.ptp(exposure.entry) else exposure.entry[:1]
            )
        return Hazards(cumulative, log_rate)

    def log_rate(self, coefficients: Array, variables: Table) -> Array:
        return self.family.log_rate(coefficients, variables["t"][:, 0])

    def reported(self, coefficients: Array) -> Array:
        return self.family.reported(coefficients)

    def natural(self, reported: Array) -> dict[str, Array]:
        links = enumerate(self.family.links.items())
        return {name: LINKS[link](reported[..., k]) for k, (name, link) in links}

    def piece(self, coefficients: Array) -> Piece:
        """Tabulate the log rate against the log age."""
        ages = self._tabulated_ages()
        log_rates = np.nan_to_num(self.family.log_rate(coefficients, ages))
        return Piece(
            log_rates.clip(LOWEST_LOG_RATE, HIGHEST_LOG_RATE), ("log(t)",), (np.log(ages),)
        )

    def start(self) -> Array:
        """Guess the coefficients from the time at risk per jump, and the spread of the log ages."""
        exposure = self.exposure
        time_at_risk = (exposure.middle - exposure.entry) @ exposure.weight
        mean = time_at_risk / (exposure.event @ exposure.weight)
        spread = float(np.log(exposure.middle[exposure.event]).std())
        return np.array(self.family.start(mean or 1.0, max(spread, _LEAST_SPREAD)))

    def further_starts(self) -> list[Array]:
        """Guess the coefficients from the ages at the jumps, if `start` may be far out.

        With late entry or much censoring, the time at risk per jump says little of the usual age,
        and the jumps seen spread less than the law does. So both a narrow and a wide law are tried.
        """
        exposure = self.exposure
        is_whole = exposure.event & (exposure.entry == 0)
        if np.average(is_whole, weights=exposure.weight) >= _MOSTLY_WHOLE:
            return []
        ages = exposure.middle[exposure.event]
        mean = float(np.average(ages, weights=exposure.weight[exposure.event])) or 1.0
        narrow = max(float(np.log(ages).std()), _LEAST_SPREAD)
        starts = [self.family.start(mean, spread) for spread in (narrow, 1.0)]
        return list(np.unique(starts, axis=0))

    def _tabulated_ages(self) -> Array:
        """Join three grids: for a power of the age, for an exponential, and for a sharp timer."""
        exposure = self.exposure
        longest = (exposure.until + exposure.width).max()
        by_decades = np.geomspace(1e-14 * exposure.unit, 100 * longest, 3000)
        even = np.linspace(0, 2 * longest, 2000)[1:]
        early, median, late = np.quantile(exposure.middle[exposure.event], [0.01, 0.5, 0.99])
        among_jumps = (median + (late - early) * np.linspace(-3, 3, 300)).clip(by_decades[0])
        return np.unique(np.concatenate([by_decades, even, among_jumps]))


def fit_family(family: Family, exposure: RowExposure) -> FittedLaw:
    """Come near the family's maximum, which the joint search with the linear terms then reaches."""
    law = FamilyLaw(family, exposure)
    ends = [search(law, start, rounds=2) for start in [law.start(), *law.further_starts()]]
    return FittedLaw(law, ends[first_highest([end.log_likelihood for end in ends])].point)


class Parameter(NamedTuple):
    """A parameter of a formula: where its search starts, and the ends that it lies between."""

    start: float
    low: float
    high: float
    unit: float = 1.0  # in which the search measures it, so that its coefficient has no dimension

    def value(self, coefficient: Array) -> Array:
        """Map the real line onto the range, by the logistic function or by an exponential."""
        if np.isfinite(self.high - self.low):
            return self.low + (self.high - self.low) * LINKS["logit"](coefficient)
        if np.isfinite(self.low):
            return self.low + self.unit * np.exp(coefficient)
        if np.isfinite(self.high):
            return self.high - self.unit * np.exp(-coefficient)
        return self.unit * coefficient

    def start_times(self, factor: float) -> float:
        """Multiply the start by a factor, unless that would take it out of the range."""
        return self.start * factor if self.low < self.start * factor < self.high else self.start

    @property
    def is_unbounded(self) -> bool:
        return self.low == -np.inf and self.high == np.inf

    @property
    def first_coefficient(self) -> float:
        """The coefficient whose `value` is the start."""
        if self.is_unbounded:
            return self.start / self.unit
        above_low = np.log((self.start - self.low) / self.unit) if np.isfinite(self.low) else 0.0
        below_high = np.log((self.high - self.start) / self.unit) if np.isfinite(self.high) else 0.0
        return above_low - below_high


@dataclass(frozen=True)
class FormulaLaw:
    """A `Law` whose rate is a formula, which is integrated numerically."""

    formula: Formula
    parameters: dict[str, Parameter]
    exposure: RowExposure
    quadrature: Quadrature
    variables: Table  # at the ages of the quadrature
    nodes: int

    @classmethod
    def on_nodes(
        cls,
        formula: Formula,
        parameters: dict[str, Parameter],
        data: Stack,
        rows: Array,
        nodes: int,
    ) -> "FormulaLaw":
        """Make the law of some rows of the data, with so many graded nodes in each."""
        exposure = data.exposure.take(rows)
        quadrature = exposure.points(nodes, True)
        variables = data.variables_at(rows, quadrature.ages)
        return cls(formula, parameters, exposure, quadrature, variables, nodes)

    def on(self, data: Stack, rows: Array) -> "FormulaLaw":
        return self.on_nodes(self.formula, self.parameters, data, rows, self.nodes)

    def hazards(self, coefficients: Array) -> Hazards:
        """Integrate the rate. A row along which it is ever negative has no cumulative hazard."""
        rates = self.rates(self.natural(coefficients), self.variables)
        cumulative = np.where(rates.min(axis=1) >= 0, self.quadrature.integral(rates), np.nan)
        return Hazards(cumulative, np.log(self.quadrature.at_end(rates)))

    def log_rate(self, coefficients: Array, variables: Table) -> Array:
        return np.log(self.rates(self.natural(coefficients), variables)[:, 0])

    def reported(self, coefficients: Array) -> Array:
        return coefficients

    def natural(self, reported: Array) -> dict[str, Array]:
        named = enumerate(self.parameters.items())
        return {name: parameter.value(reported[..., k]) for k, (name, parameter) in named}

    def piece(self, coefficients: Array) -> Piece:
        """Keep the formula itself, with the parameters as its constants."""
        constants = {name: float(value) for name, value in self.natural(coefficients).items()}
        return Piece(
            np.array(1.0), scale=(f"log(max({self.formula.text}, 0))",), constants=constants
        )

    def start(self) -> Array:
        """Give the coefficients of the starting values."""
        return np.array([each.first_coefficient for each in self.parameters.values()], dtype=float)

    @property
    def starting_values(self) -> dict[str, float]:
        return {name: parameter.start for name, parameter in self.parameters.items()}

    def rates(self, parameters: Mapping[str, Array | float], variables: Table) -> Array:
        """Evaluate the formula. The age is always passed, since it gives the result its shape."""
        names = (self.formula.names - set(parameters)) | {"t"}
        return self.formula(**{name: variables[name] for name in names}, **parameters)
