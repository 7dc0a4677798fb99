"""A rate from a family or a formula, by maximum likelihood, times exp of any linear terms."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.formula import Formula, names_in
from pdmp.core.labels import show_state
from pdmp.core.notes import Note
from pdmp.core.options import FORMULA_OR_TABLE, option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import CAUSE, Sojourns
from pdmp.core.terms import Term, category_of
from pdmp.estimators.regression.centring import FAR, far_centre, fit_centred_if_needed
from pdmp.estimators.regression.collinearity import refuse_collinear
from pdmp.estimators.regression.design import checked
from pdmp.estimators.regression.effects import proportional_hazards_notes, unidentifiable_warnings
from pdmp.estimators.regression.expansion import make_design
from pdmp.estimators.regression.families import FAMILIES
from pdmp.estimators.regression.formula_search import fit_formula
from pdmp.estimators.regression.laws import FittedLaw, Parameter, fit_family
from pdmp.estimators.regression.likelihood_of_laws import LikelihoodOfLaws, NoConvergenceError
from pdmp.estimators.regression.marginal_laws import MarginalLaws
from pdmp.estimators.regression.method import CORRECTION, OF_RANDOM, Regression
from pdmp.estimators.regression.mixtures import (
    MOST_COMPONENTS,
    dead_time_warnings,
    fit_exponentials,
)
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM, Strata
from pdmp.models.process.fitted_hazard import Piece
from pdmp.numerics.maximum import differences

_MIXTURE = "exponentials"
_MOST_PARAMETERS = 20  # each costs two evaluations of the rate in every gradient
_WITH_LEVEL = ("exponential", "weibull", "gompertz")  # a multiple of their rate is again theirs
# A parameter is undetermined if it has this slope in an unidentifiable coefficient. A lower one
# would also drop the area of a component that hardly feels the others.
_LEAST_DEPENDENCE = 0.01
_LEAST_RESOLVED = 1e-5  # a variable's spread over its size, below which no ridge can be followed
_DELTA_STEP = 1e-4  # in standard errors, of the difference that carries one to a parameter's scale


@dataclass(frozen=True)
class Parametric(Regression):
    """A family of laws, or a formula with named parameters, by maximum likelihood. Linear terms
    multiply the rate. As in Kalbfleisch and Prentice (2002)."""

    tables = ("parameters", "effects", "likelihood", CORRECTION, *OF_RANDOM)

    family: str | None = option(f"{', '.join(FAMILIES)}, or {_MIXTURE} for their mixture.", "NAME")
    components: int | None = option(
        "Of that mixture. By default their number is chosen by BIC.", "N", {"type": "integer"}
    )
    rate: str | Mapping[str, str] | None = option(
        "Or the rate as a formula, such as 'a*(x/2)^k'; or a table with one for each cause, on the "
        "command line as in 'birth=a,death=b*x'.",
        "FORMULA",
        FORMULA_OR_TABLE,
    )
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
        if isinstance(self.rate, Mapping):
            if self.by not in (None, "transition"):
                raise InputError(f"A rate for each cause is a fit by transition, not by {self.by}.")
            object.__setattr__(self, "by", "transition")
            self._require_parameters_of_each_cause()
        super().__post_init__()
        if self.random and self._family == _MIXTURE and self.components is None:
            raise InputError(
                f"With random({self.random}), give the number of components, as unlike levels "
                "would pass for further ones. To choose it, compare the fits."
            )

    @property
    def names(self) -> set[str]:
        if self.rate is None:
            return super().names
        return super().names | (self._names_in_rate - set(self._parameters))

    @property
    def written_names(self) -> set[str]:
        return self.names

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        self._require_known_causes(sojourns)
        data = self.stack(sojourns)
        self._require_fixed_terms(data)
        fit = partial(self._fit_terms, confidence=confidence)
        return fit_centred_if_needed(fit, self.parsed, data, self._has_level)

    def _fit_terms(self, given: list[Term], data: Stack, confidence: float) -> "_ParametricRate":
        terms, as_written = self._centred(given, data)
        data.notes.extend(self._level_warnings(terms, data))
        if self.are_apart:
            terms = [replace(term, factors=(*term.factors, STRATUM)) for term in terms]
        matrix = _checked_matrix(terms, data)
        design, design_notes = make_design(terms, data)
        data.notes.extend(design_notes)
        robust = self.is_robust(data)
        kind = partial(MarginalLaws, confidence=confidence) if self.random else LikelihoodOfLaws

        def maximised(from_entry: bool) -> LikelihoodOfLaws:
            fits = [self._fit_law(data, stratum, from_entry) for stratum in range(len(data.strata))]
            likelihood = kind(design, matrix, data, robust, [fitted for fitted, _ in fits])
            data.notes.extend(note for _, notes in fits for note in notes)
            return likelihood

        # A search tries coefficients at which the rate overflows or is undefined.
        with np.errstate(all="ignore"):
            try:
                likelihood = maximised(from_entry=False)
            except NoConvergenceError:
                if self.rate is None:
                    raise
                # The search may have been stopped by a rate of 0 where the sojourns begin.
                likelihood = maximised(from_entry=True)
            self._require_resolved(likelihood)
            rate = _ParametricRate(likelihood, as_written, confidence)
            if self._family == _MIXTURE:
                rate.notes += _mixture_warnings(likelihood)
        return rate

    @property
    def _rates_by_cause(self) -> dict[str, str]:
        """The option `rate` if it is a table, as text."""
        table = self.rate if isinstance(self.rate, Mapping) else {}
        return {show_state(cause): str(formula) for cause, formula in table.items()}

    @property
    def _names_in_rate(self) -> set[str]:
        formulas = self._rates_by_cause.values() if isinstance(self.rate, Mapping) else [self.rate]
        return {name for formula in formulas for name in names_in(str(formula))}

    def _require_parameters_of_each_cause(self) -> None:
        """Each cause is fitted on its own, so a parameter in two rates would get two values."""
        owners: dict[str, str] = {}
        for cause, formula in self._rates_by_cause.items():
            names = sorted(names_in(formula) & self._parameters.keys())
            if not names:
                raise InputError(f"The rate of {cause}, {formula}, has no parameter to be fitted.")
            for name in names:
                if owners.setdefault(name, cause) != cause:
                    raise InputError(
                        f"The parameter {name} is in the rates of {owners[name]} and {cause}, but "
                        "each cause is fitted on its own. Give it another name in one of them."
                    )

    def _require_known_causes(self, sojourns: Sojourns) -> None:
        if isinstance(self.rate, Mapping) and not sojourns.causes:
            raise InputError(
                "The rate is a table by cause, but the jumps have no causes. Name their column "
                "with the reading option cause (--cause)."
            )
        for cause in self._rates_by_cause:
            require_choice("cause", cause, sojourns.causes)

    def _rate_of(self, strata: Strata, stratum: int) -> str:
        """Give the formula of one stratum's rate."""
        if not isinstance(self.rate, Mapping):
            return str(self.rate)
        cause = strata.causes[strata.cause[stratum]]
        if cause not in self._rates_by_cause:
            raise InputError(f"Jumps have the cause {cause!r}. Give the rate a formula for it too.")
        return self._rates_by_cause[cause]

    def _require_fixed_terms(self, data: Stack) -> None:
        for term in self.parsed:
            if term.smooth or term.names & data.variables.moving:
                raise InputError(
                    f"{term} is smooth, or moves within a sojourn. Put it in the formula of the "
                    "rate, or use the additive method."
                )

    def _require_resolved(self, likelihood: LikelihoodOfLaws) -> None:
        """Refuse a flat likelihood that may only be a variable's spread lost among its digits."""
        if self.rate is None or not likelihood.is_flat.any():
            return
        for name in sorted(self._names_in_rate - set(self._parameters)):
            values = likelihood.data.at_ends.get(name, np.zeros(1))
            if 0 < values.std() < _LEAST_RESOLVED * abs(values.mean()):
                raise InputError(
                    f"The search for the best fit did not converge, as {name} is far from 0. "
                    f"Write ({name} - {np.median(values):.12g}) for it in the rate."
                )

    def _centred(self, given: list[Term], data: Stack) -> tuple[list[Term], dict[str, str]]:
        """Count each number that is never near 0 from its median, and note that in the data.

        Otherwise its effect would also have to set the level. Far out that defeats the search,
        and in a family with no level of its own it biases the effect.

        Returns:
            The terms, and for each formula that was centred the one that the user wrote.
        """
        terms = []
        as_written = {}
        for term in given:
            centre = self._centre_of(term, given, data)
            if centre is None:
                terms.append(term)
                continue
            text = term.factors[0]
            centred = f"(({text}) - {centre!r})"
            terms.append(Term((centred,)))
            as_written[centred] = text
            data.notes.append(
                Note("centred_term", f"The parameters are for {text} = {centre:.12g}, and not 0.")
            )
        return terms, as_written

    def _centre_of(self, term: Term, terms: list[Term], data: Stack) -> float | None:
        """Give a round number near the term's median, or None if it is to be left as it is."""
        text = term.factors[0]
        interacts = any(text in other.factors for other in terms if len(other.factors) > 1)
        if interacts or category_of(text) or term.names & set(data.variables.levels):
            return None
        values = checked(Formula(text, list(data.values)), data.at_ends)
        return far_centre(values, FAR if self._has_level else 0)

    def _level_warnings(self, terms: list[Term], data: Stack) -> list[Note]:
        """Warn of each far covariate that could not be centred, if the family has no level."""
        if self._has_level:
            return []
        plain = {text.strip("`") for term in terms for text in term.factors}
        numbers = set(data.variables.covariates) - set(data.variables.levels)
        centres = {name: far_centre(data.values[name]) for name in sorted(plain & numbers)}
        return [
            Note.warning(
                "uncentred_term",
                f"{name} is far from 0, and the family {self._family} has no parameter for the "
                f"rate's level. So the effects of {name} set that too, which biases them. Write "
                f"({name} - {centre:.12g}) for it in the terms.",
            )
            for name, centre in centres.items()
            if centre is not None
        ]

    @property
    def _has_level(self) -> bool:
        """Whether the rate can take up a constant factor, as a formula is taken to."""
        return self.rate is not None or self._family in _WITH_LEVEL

    @property
    def _family(self) -> str:
        """The name of the family, however it was spelt."""
        name = re.sub(r"[-_ ]", "", str(self.family).lower())
        return _MIXTURE if "mixture" in name else name

    @property
    def _parameters(self) -> dict[str, Parameter]:
        """The option `parameters`, read and checked."""
        if not isinstance(self.parameters, Mapping):
            raise InputError("The parameters are a table of starting values, as in 'a=1,k=2'.")
        require_count("The number of parameters", len(self.parameters), _MOST_PARAMETERS)
        parameters = {}
        for name, given in self.parameters.items():
            parameters[name] = _read_parameter(name, given)
            if name in ("t", "x", "x0") or name not in self._names_in_rate:
                raise InputError(f"The parameter {name!r} is not in the rate, or is a variable.")
        return parameters

    def _fit_law(self, data: Stack, stratum: int, from_entry: bool) -> tuple[FittedLaw, list[Note]]:
        """Fit one stratum's law without the linear terms, as a start for the joint search."""
        rows = np.flatnonzero(data.values[STRATUM] == stratum)
        if self._family == _MIXTURE:
            count = None if self.components is None else int(self.components)
            return fit_exponentials(data.exposure.take(rows), count), []
        if self.rate is None:
            return fit_family(FAMILIES[self._family], data.exposure.take(rows)), []

        text = self._rate_of(data.strata, stratum)
        parameters = {k: each for k, each in self._parameters.items() if k in names_in(text)}
        formula = Formula(text, [*data.at_ends, *parameters])
        categories = (formula.names & set(data.variables.levels)) - set(parameters)
        if categories:
            raise InputError(
                f"{min(categories)} has categories, so it belongs in the terms, not in the rate."
            )
        return fit_formula(formula, parameters, data, rows, from_entry)


def _read_parameter(name: str, given: Any) -> Parameter:
    """Read a start, or a start and two ends, from a number, a list, or a text with colons."""
    try:
        numbers = np.array(given.split(":") if isinstance(given, str) else given, float, ndmin=1)
        start, low, high = numbers if len(numbers) > 1 else (*numbers, -np.inf, np.inf)
    except (TypeError, ValueError):
        start = low = high = np.nan
    if not low < start < high:
        raise InputError(
            f"The parameter {name} needs a starting value, or that with the two ends that it lies "
            f"between; not {given!r}."
        )
    return Parameter(float(start), float(low), float(high))


def _checked_matrix(terms: list[Term], data: Stack) -> Array:
    """Give the (rows, columns) values of the terms, unless they repeat each other or a baseline."""
    design = make_design([Term((STRATUM,)), *terms], data)[0]
    matrix = design.matrix(data.at_ends)
    refuse_collinear(design, matrix.T @ matrix, np.ones(design.size, bool))
    return matrix[:, len(data.strata) :]


class _ParametricRate(RegressionRate):
    """The rate λ_s(t; θ_s) exp(zᵀβ) of each stratum s.

    `as_written` leads from each centred formula back to the one that the user wrote.
    """

    maximum: LikelihoodOfLaws
    parameters: Table

    def __init__(
        self, likelihood: LikelihoodOfLaws, as_written: dict[str, str], confidence: float
    ) -> None:
        super().__init__(likelihood, likelihood.errors(), confidence)
        self._as_written = as_written
        self.tabulate()
        self.notes += proportional_hazards_notes(self.effects)
        self.notes += unidentifiable_warnings(
            _restored(likelihood.unidentifiable_terms(), as_written)
        )
        self.notes += _undetermined_warnings(self.parameters)
        self.likelihood = self.likelihood_table(
            likelihood.log_likelihood, len(likelihood.coefficients), likelihood.data
        )

    def tabulate(self) -> None:
        tests = self.errors.tests(self.coefficients, self.confidence)
        self.effects = self.maximum.effect_table(self.coefficients, tests)
        self.effects["term"] = np.array(_restored(self.effects["term"], self._as_written), object)
        parts = [self._parameter_table(k, tests.multiplier) for k in range(len(self.strata))]
        self.parameters = stack_tables(parts, parts[0])

    def log_rate(self, variables: Table, stratum: int) -> tuple[Array, Array]:
        """Give the (points,) log rates, and their (points, columns) gradients.

        A log rate is NaN if it needs an unidentifiable effect.
        """
        maximum = self.maximum
        law, _, columns = maximum.baselines[stratum]
        theta = self.coefficients[columns]
        beta = self.coefficients[maximum.term_columns]
        z = self.design.matrix(variables)

        gradient = np.zeros((len(z), len(self.coefficients)))
        gradient[:, maximum.term_columns] = z
        gradient[:, columns] = differences(
            lambda moved: law.log_rate(moved, variables), theta, maximum.steps[columns]
        )
        is_unknown = z[:, maximum.unidentifiable[maximum.term_columns]].any(axis=1)
        return np.where(is_unknown, np.nan, law.log_rate(theta, variables) + z @ beta), gradient

    def pieces(self, stratum: int) -> list[Piece]:
        maximum = self.maximum
        law, _, columns = maximum.baselines[stratum]
        with np.errstate(all="ignore"):
            baseline = law.piece(self.coefficients[columns])
        beta = self.coefficients[maximum.term_columns]
        terms = [piece for each in self.design.components for piece in each.pieces(beta)]
        return [baseline, *terms]

    def _parameter_table(self, stratum: int, multipliers: Array) -> Table:
        """Tabulate the parameters of one stratum's law, by the delta method.

        The reported values r(θ) have the covariance JVJᵀ, for their Jacobian J. Their intervals are
        symmetric, and the ends are mapped to the natural scale, so they stay within its range.

        Args:
            stratum: Its index.
            multipliers: The (columns,) half-widths of the intervals, in standard errors.
        """
        maximum = self.maximum
        law, _, columns = maximum.baselines[stratum]
        theta = self.coefficients[columns]
        # The map is no sum over rows and has few rounding errors, so its steps can be finer.
        jacobian = differences(law.reported, theta, maximum.steps[columns] / 100)
        covariance = self.errors.covariance[columns, columns]
        error = np.sqrt(((jacobian @ covariance) * jacobian).sum(axis=1))
        multiplier = multipliers[columns].max()
        if maximum.random is not None:
            # As for the curves. Each parameter has its own degrees of freedom: one long level may
            # decide the shape, while all weigh alike in the scale.
            gradients = np.zeros((len(jacobian), len(self.coefficients)))
            gradients[:, columns] = jacobian
            error = self.errors.spread(gradients)
            multiplier = self.errors.multipliers(self.errors.multiplier(self.confidence), gradients)
        dependence = np.abs(jacobian[:, maximum.unidentifiable[columns]])
        is_undetermined = (dependence > _LEAST_DEPENDENCE).any(axis=1) | ~np.isfinite(error)
        reported = np.where(is_undetermined, np.nan, law.reported(theta))

        def natural(moved: Array) -> Array:
            return np.array(list(law.natural(moved).values()))

        names = list(law.natural(reported))
        step = _DELTA_STEP * error
        margin = multiplier * error
        return self.strata.columns(np.full(len(names), stratum)) | {
            "parameter": np.array(names, dtype=object),
            "estimate": natural(reported),
            "std_error": (natural(reported + step) - natural(reported - step)) / (2 * _DELTA_STEP),
            "lower": natural(reported - margin),
            "upper": natural(reported + margin),
        }


def _mixture_warnings(likelihood: LikelihoodOfLaws) -> list[Note]:
    strata = likelihood.data.strata
    notes = []
    for stratum, (law, _, columns) in enumerate(likelihood.baselines):
        where = f" ({strata.name(stratum)})" if len(strata) > 1 else ""
        notes += dead_time_warnings(likelihood.coefficients[columns], law.exposure, where)
    return notes


def _restored(labels: Array, as_written: dict[str, str]) -> list[str]:
    """Put the user's formulas back in the place of the centred ones."""
    restored = labels.tolist()
    for centred, written in as_written.items():
        restored = [label.replace(centred, written) for label in restored]
    return restored


def _undetermined_warnings(parameters: Table) -> list[Note]:
    names = parameters["parameter"]
    if CAUSE in parameters:
        names = names + " of " + parameters[CAUSE]
    missing = names[np.isnan(parameters["estimate"])]
    if not len(missing):
        return []
    text = (
        f"The data do not determine {', '.join(dict.fromkeys(missing))}: the best fit lies at the "
        "edge of a range, or other values fit as well. They are missing; fit a simpler rate."
    )
    return [Note.warning("undetermined_parameters", text)]
