"""One stratum's parametric rate, by a family or by the user's formula, and its search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.formula import Formula
from pdmp.counting.exposure import RowExposure
from pdmp.estimators.regression.families import LINKS, Family, exponentials, one_more_exponential
from pdmp.models.process.tabulated import Piece
from pdmp.numerics.likelihood import ending
from pdmp.numerics.maximum import differences, maximise, natural_steps

MOST_COMPONENTS = 8
_BINS_PER_E = 20  # of the ages on which components are counted; the final fit is on the rows


class Law(Protocol):
    @property
    def exposure(self) -> RowExposure: ...

    def hazards(self, coefficients: Array) -> tuple[Array, Array]:
        """By row: the cumulative hazard while at risk, and the log rate at any jump."""

    def log_rate(self, coefficients: Array, found: Table) -> Array: ...

    def reported(self, coefficients: Array) -> Array: ...

    def natural(self, reported: Array) -> dict[str, Array]:
        """By name, from the last axis."""

    def piece(self, coefficients: Array) -> Piece: ...


def log_likelihoods(law: Law, coefficients: Array, shift: Any = 0.0) -> tuple[Array, Array]:
    """By row, with a shift of its log rate; and the slope in that shift."""
    (spent, log_rate), own = law.hazards(coefficients), law.exposure
    chance, slope, _ = ending(np.where(own.event, log_rate + shift, 0), own.width)
    spent = spent * np.exp(shift)
    return own.event * chance - spent, own.event * slope - spent


def search(law: Law, start: Array, rounds: int = 4, most: int = 150) -> tuple[Array, float]:
    def values(coefficients: Array) -> Array:
        return log_likelihoods(law, coefficients)[0]

    steps = natural_steps(values, start)
    weights = law.exposure.weight
    return maximise(
        lambda c: (values(c), differences(values, c, steps)), weights, start, rounds, most
    )


@dataclass(frozen=True)
class FamilyLaw:
    family: Family
    exposure: RowExposure

    def hazards(self, coefficients: Array) -> tuple[Array, Array]:
        own, cumulative = self.exposure, self.family.cumulative
        spent, log_rate = cumulative(coefficients, own.until), np.zeros(len(own.until))
        if (wide := own.width > 0).any():
            step = cumulative(coefficients, (own.until + own.width)[wide]) - spent[wide]
            log_rate[wide] = np.log(step / own.width[wide])
        if (exact := own.event & ~wide).any():
            log_rate[exact] = self.family.log_rate(coefficients, own.until[exact])
        if own.entry.any():  # a dead time is one for all
            spent -= cumulative(coefficients, own.entry if np.ptp(own.entry) else own.entry[:1])
        return spent, log_rate

    def log_rate(self, coefficients: Array, found: Table) -> Array:
        return self.family.log_rate(coefficients, found["t"][:, 0])

    def reported(self, coefficients: Array) -> Array:
        return self.family.reported(coefficients)

    def natural(self, reported: Array) -> dict[str, Array]:
        links = enumerate(self.family.links.items())
        return {name: LINKS[link](reported[..., k]) for k, (name, link) in links}

    def piece(self, coefficients: Array) -> Piece:
        longest = (self.exposure.until + self.exposure.width).max()
        early = np.geomspace(1e-14 * self.exposure.unit, 100 * longest, 3000)
        ages = np.union1d(early, np.linspace(0, 2 * longest, 2000)[1:])
        # And among the jumps, for a law as sharp as a timer's.
        ends = (self.exposure.until + self.exposure.width / 2)[self.exposure.event]
        low, middle, high = np.quantile(ends, [0.01, 0.5, 0.99])
        ages = np.union1d(ages, (middle + (high - low) * np.linspace(-3, 3, 300)).clip(early[0]))
        values = np.nan_to_num(self.family.log_rate(coefficients, ages)).clip(-700, 300)
        return Piece(values, ("log(t)",), (np.log(ages),))

    def start(self) -> Array:
        own = self.exposure
        mean = (own.until + own.width / 2 - own.entry) @ own.weight / (own.event @ own.weight)
        logs = np.log((own.until + own.width / 2)[own.event])
        return np.array(self.family.start(mean or 1.0, max(float(logs.std()), 0.01)))


def fit_exponentials(exposure: RowExposure, count: int | None) -> tuple[FamilyLaw, Array]:
    """Components are added one by one; unless their number is given, while that lowers the BIC."""
    binned, price = _binned(exposure), np.log(exposure.event @ exposure.weight)
    law = FamilyLaw(exponentials(1), binned)
    best, value = search(law, law.start())
    for size in range(2, (count or MOST_COMPONENTS) + 1):
        longer = FamilyLaw(exponentials(size), binned)
        found = (search(longer, start, 1, 15) for start in one_more_exponential(best))
        point, gained = search(longer, max(found, key=lambda each: each[1])[0])
        if count is None and gained - value < price:
            break
        law, best, value = longer, point, gained
    return replace(law, exposure=exposure), best


def _binned(own: RowExposure) -> RowExposure:
    keys = [np.round(_BINS_PER_E * np.log(x + 1e-300)) for x in (own.entry, own.until, own.width)]
    group = np.unique(
        ((keys[0] * 1e5 + keys[1]) * 1e5 + keys[2]) * 2 + own.event, return_inverse=True
    )[1]
    weight = np.bincount(group, own.weight)
    columns = own.entry, own.until, own.width, own.event
    entry, until, width, event = (np.bincount(group, x * own.weight) / weight for x in columns)
    return RowExposure(entry, until, width, event > 0.5, weight, own.unit)


@dataclass(frozen=True)
class FormulaLaw:
    formula: Formula
    ranges: dict[str, tuple[float, float]]
    exposure: RowExposure
    found: Table  # at its nodes, and then at those of the step in which it ends
    spent: Array
    shares: Array  # of that step

    def rate(self, coefficients: Array, found: Table) -> Array:
        return self.rate_at(self.natural(coefficients), found)

    def rate_at(self, parameters: Mapping[str, Any], found: Table) -> Array:
        named = {name: found[name] for name in self.formula.names - set(parameters) | {"t"}}
        return self.formula(**named, **parameters)

    def hazards(self, coefficients: Array) -> tuple[Array, Array]:
        rate = self.rate(coefficients, self.found)
        spent, last = (
            np.einsum("ij,ij->i", rate, self.spent),
            rate[:, -len(self.shares) :] @ self.shares,
        )
        return np.where(rate.min(axis=1) >= 0, spent, np.nan), np.log(last)

    def log_rate(self, coefficients: Array, found: Table) -> Array:
        return np.log(self.rate(coefficients, found)[:, 0])

    def reported(self, coefficients: Array) -> Array:
        return coefficients

    def natural(self, reported: Array) -> dict[str, Array]:
        found = {}
        for k, (name, (low, high)) in enumerate(self.ranges.items()):
            c = reported[..., k]
            if np.isfinite(high - low):
                found[name] = low + (high - low) * LINKS["logit"](c)
            else:
                found[name] = (
                    low + np.exp(c) if low > -np.inf else high - np.exp(-c) if high < np.inf else c
                )
        return found

    def piece(self, coefficients: Array) -> Piece:
        constants = {name: float(value) for name, value in self.natural(coefficients).items()}
        return Piece(
            np.array(1.0), scale=(f"log(max({self.formula.text}, 0))",), constants=constants
        )

    def started(self, values: dict[str, float]) -> tuple["FormulaLaw", Array]:
        """A parameter with no range is positive if the rate cannot do with one just below 0."""
        rate, ranges, start = self.rate_at(values, self.found), {}, []
        if not (
            np.isfinite(rate).all() and rate.min() >= 0 and rate[self.exposure.event, -1].all()
        ):
            raise InputError(
                f"At the starting values, the rate {self.formula.text} is negative, infinite, or 0 "
                "at a jump. Start the parameters elsewhere."
            )
        for name, value in values.items():
            low, high = self.ranges[name]
            if (low, high) == (-np.inf, np.inf) and value > 0:
                below = self.rate_at(values | {name: -1e-9 * value}, self.found)[:, -1]
                low = low if (below >= 0).all() else 0.0
            ranges[name] = low, high
            sides = [np.log(abs(value - end)) if np.isfinite(end) else 0 for end in (low, high)]
            start.append(sides[0] - sides[1] if np.isfinite([low, high]).any() else value)
        return replace(self, ranges=ranges), np.array(start, dtype=float)
