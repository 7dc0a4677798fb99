"""A rate from a family or a formula, by maximum likelihood, times exp of any linear terms."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.formula import Formula, names_in
from pdmp.core.notes import Note
from pdmp.core.options import FORMULA, option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import Term, category_of
from pdmp.estimators.regression import effects
from pdmp.estimators.regression.design import Design, checked, make_design
from pdmp.estimators.regression.families import FAMILIES
from pdmp.estimators.regression.laws import (
    MOST_COMPONENTS,
    FamilyLaw,
    FormulaLaw,
    Law,
    fit_exponentials,
    search,
)
from pdmp.estimators.regression.likelihood_of_laws import Likelihood
from pdmp.estimators.regression.rate import Regression, RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.tabulated import Piece
from pdmp.numerics.maximum import differences

_MIXTURE = "exponentials"
_NODES = (24, 48, 96, 192)  # a sojourn; doubled while that moves the hazards by over
_TOLERANCE = 1e-3
_MOST_PARAMETERS = 20
_WITH_LEVEL = ("exponential", "weibull", "gompertz")  # a multiple of their rate is again theirs
_FAR = 3  # ranges of a covariate between its values and 0, past which the rate at 0 means nothing


@dataclass(frozen=True)
class Parametric(Regression):
    """A family of laws, or a formula with named parameters, by maximum likelihood. Linear terms
    multiply the rate. As in Kalbfleisch and Prentice (2002)."""

    tables = ("parameters", "effects", "likelihood")

    family: str | None = option(f"{', '.join(FAMILIES)}, or {_MIXTURE} for their mixture.", "NAME")
    components: int | None = option(
        "Of that mixture. By default their number is chosen by BIC.", "N", {"type": "integer"}
    )
    rate: str | None = option("Or the rate as a formula, such as 'a*(x/2)^k'.", "FORMULA", FORMULA)
    parameters: Mapping[str, Any] | None = option(
        "Its parameters, each with a starting value or a start, a lower and an upper end; on the "
        "command line as in 'a=1,p=0.5:0:1'.",
        "VALUES",
        {"type": "object", "additionalProperties": {"type": ["number", "string", "array"]}},
    )

    def __post_init__(self) -> None:
        if (self.family is None) == (self.rate is None):
            raise InputError(
                "The parametric method needs a family, such as weibull, or else a rate with its "
                "parameters."
            )
        if self.family is not None:
            require_choice("family", self._family, [*FAMILIES, _MIXTURE])
        if self.components is not None:
            require_count("The number of components", self.components, MOST_COMPONENTS)
            if self._family != _MIXTURE:
                raise InputError(f"The option components is for the family {_MIXTURE}.")
        if (self.rate is None) != (self.parameters is None):
            raise InputError("A rate and its parameters go together, as in parameters={'a': 1}.")
        super().__post_init__()

    @property
    def names(self) -> set[str]:
        own = set() if self.rate is None else names_in(self.rate) - set(self._ranges)
        return super().names | own

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        data = self.stack(sojourns)
        for term in self.parsed:
            if term.smooth or term.names & data.variables.moving:
                raise InputError(
                    f"{term} is smooth, or moves within a sojourn. Put it in the formula of the "
                    "rate, or use the additive method."
                )
        terms, written = self._centred(data)
        own = [replace(t, factors=(*t.factors, STRATUM)) if self.are_apart else t for t in terms]
        baselines = make_design([Term((STRATUM,)), *own], data)[0]
        matrix = baselines.matrix(data.at_ends)
        effects.refuse_collinear(baselines, matrix.T @ matrix, np.ones(baselines.size, bool))
        design, robust = make_design(own, data)[0], self.is_robust(data)
        with np.errstate(all="ignore"):
            laws, starts = zip(*(self._law(data, k) for k in range(len(data.strata))), strict=True)
            likelihood = Likelihood(data, laws, starts, matrix[:, len(laws) :])
            rate = _ParametricRate(likelihood.maximised(), design, robust, confidence)
        rate.effects["term"] = np.array([written.get(k, k) for k in rate.effects["term"]], object)
        return rate

    def _centred(self, data: Stack) -> tuple[list[Term], dict[str, str]]:
        """With a number that is never near 0 counted from its median; and those, as written.

        Otherwise its effect would also have to set the level. Far out that defeats the search,
        and in a family with no level of its own it biases the effect.
        """
        terms, written = [], {}
        margin = _FAR if self.rate is not None or self._family in _WITH_LEVEL else 0
        interacting = {text for term in self.parsed if term.factors[1:] for text in term.factors}
        for term in self.parsed:
            text = term.factors[0]
            if not (
                text in interacting or category_of(text) or term.names & {*data.variables.levels}
            ):
                values = checked(Formula(text, list(data.values)), data.at_ends)
                low, high = float(values.min()), float(values.max())
                if max(low, -high) > margin * (high - low) and high > low:
                    digits = 1 - int(np.floor(np.log10(high - low)))
                    centre = round(float(np.median(values)), digits) + 0.0
                    written[centred := f"(({text}) - {centre!r})"] = text
                    data.notes.append(
                        Note(
                            "centred_term",
                            f"The parameters are for {text} = {centre:.12g}, and not 0.",
                        )
                    )
                    term = Term((centred,))
            terms.append(term)
        return terms, written

    @property
    def _family(self) -> str:
        name = re.sub(r"[-_ ]", "", str(self.family).lower())
        return _MIXTURE if "mixture" in name else name

    @property
    def _ranges(self) -> dict[str, list[float]]:
        """By parameter: its start, and its ends."""
        if not isinstance(self.parameters, Mapping):
            raise InputError("The parameters are a table of starting values, as in 'a=1,k=2'.")
        require_count("The number of parameters", len(self.parameters), _MOST_PARAMETERS)
        ranges = {}
        for name, given in self.parameters.items():
            try:
                numbers = np.array(
                    given.split(":") if isinstance(given, str) else given, float, ndmin=1
                )
                start, low, high = numbers if len(numbers) > 1 else (*numbers, -np.inf, np.inf)
            except (TypeError, ValueError):
                start = low = high = np.nan
            if not low < start < high:
                raise InputError(
                    f"The parameter {name} needs a starting value, or that with the two ends that "
                    f"it lies between; not {given!r}."
                )
            if name in ("t", "x", "x0") or name not in names_in(str(self.rate)):
                raise InputError(f"The parameter {name!r} is not in the rate, or is a variable.")
            ranges[name] = [float(start), float(low), float(high)]
        return ranges

    def _law(self, data: Stack, stratum: int) -> tuple[Law, Array]:
        """With a start that is near the maximum."""
        rows = np.flatnonzero(data.values[STRATUM] == stratum)
        exposure = data.exposure.take(rows)
        if self._family == _MIXTURE:
            return fit_exponentials(exposure, self.components and int(self.components))
        if self.rate is None:
            law = FamilyLaw(FAMILIES[self._family], exposure)
            return law, search(law, law.start(), 2)[0]
        ranges = self._ranges
        formula = Formula(self.rate, [*data.at_ends, *ranges])
        for name in sorted(formula.names & set(data.variables.levels) - set(ranges)):
            raise InputError(f"{name} has categories, so it belongs in the terms, not in the rate.")

        def at_nodes(count: int) -> FormulaLaw:
            ages, spent, shares = exposure.points(count, True)
            ends = {name: (low, high) for name, (_, low, high) in ranges.items()}
            return FormulaLaw(formula, ends, exposure, data.found(rows, ages), spent, shares)

        coarse, point = at_nodes(_NODES[0]).started({k: v[0] for k, v in ranges.items()})
        for count in _NODES[1:]:
            point, fine = (
                search(coarse, point, 3)[0],
                replace(at_nodes(count), ranges=coarse.ranges),
            )
            found, better = coarse.hazards(point)[0], fine.hazards(point)[0]
            if np.abs(found - better).sum() < _TOLERANCE * better.sum():
                return coarse, point
            coarse = fine
        data.notes.append(
            Note(
                "rough_integral",
                "The rate varies too fast within a sojourn to be integrated to 0.1%.",
            )
        )
        return coarse, point


class _ParametricRate(RegressionRate):
    def __init__(self, fitted: Likelihood, design: Design, robust: bool, confidence: float) -> None:
        data, (errors, lost) = fitted.data, fitted.errors(robust)
        self._fitted, self._lost = fitted, lost
        super().__init__(data, design, errors, confidence)
        linear, tests = fitted.linear, errors.tests(fitted.point, confidence)
        found = tuple(each[linear] for each in tests)
        self.effects = effects.effect_table(
            design, data.strata, fitted.point[linear], found, lost[linear]
        )
        self.effects["p_steady"] = fitted.steadiness(robust)
        self.notes += effects.steadiness_notes(self.effects)
        self.notes += effects.lost_warning(np.array(design.column_labels())[lost[linear]].tolist())
        parts = [self._parameters(k, tests[1]) for k in range(len(data.strata))]
        self.parameters = table = stack_tables(parts, parts[0])
        if len(missing := table["parameter"][np.isnan(table["estimate"])]):
            self.notes.append(
                Note.warning(
                    "undetermined_parameters",
                    f"The data do not determine {', '.join(dict.fromkeys(missing))}: the best fit "
                    "lies at the edge of a range, or other values fit as well. They are missing; "
                    "fit a simpler rate.",
                )
            )
        self.likelihood = self.likelihood_table(fitted.value, len(fitted.point), data)

    def log_rate(self, found: Table, stratum: int) -> tuple[Array, Array]:
        fitted, matrix = self._fitted, self.design.matrix(found)
        law, own = fitted.laws[stratum], fitted.columns[stratum]
        gradient = np.zeros((len(matrix), len(fitted.point)))
        gradient[:, fitted.linear] = matrix
        gradient[:, own] = differences(
            lambda c: law.log_rate(c, found), fitted.point[own], fitted.steps[own]
        )
        value = law.log_rate(fitted.point[own], found) + matrix @ fitted.point[fitted.linear]
        return np.where(matrix[:, self._lost[fitted.linear]].any(axis=1), np.nan, value), gradient

    def pieces(self, stratum: int) -> list[Piece]:
        fitted = self._fitted
        with np.errstate(all="ignore"):
            own = fitted.laws[stratum].piece(fitted.point[fitted.columns[stratum]])
        linear = fitted.point[fitted.linear]
        return [own, *(piece for each in self.design.components for piece in each.pieces(linear))]

    def _parameters(self, stratum: int, multipliers: Array) -> Table:
        fitted = self._fitted
        law, own = fitted.laws[stratum], fitted.columns[stratum]
        centre = law.reported(fitted.point[own])
        slopes = differences(law.reported, fitted.point[own], fitted.steps[own] / 100)
        error = np.sqrt(((slopes @ self.errors.covariance[own, own]) * slopes).sum(axis=1))
        centre = np.where((np.abs(slopes[:, self._lost[own]]) > 0.01).any(axis=1), np.nan, centre)
        shifts = np.c_[[0, -multipliers[own].max(), multipliers[own].max(), -1e-4, 1e-4]]
        named = law.natural(centre + shifts * error)
        estimate, lower, upper, below, above = np.array(list(named.values())).T
        table = self.strata.columns(np.full(len(named), stratum))
        table |= {"parameter": np.array(list(named), dtype=object), "estimate": estimate}
        return table | {"std_error": (above - below) / 2e-4, "lower": lower, "upper": upper}
