"""A log rate that is a sum of linear and smooth terms in the age, the position and covariates.

    log λ = Σ_j β_j z_j + Σ_k z_k f_k(v_k),

where each z is a product of factors, and each f is a P-spline of one or two variables v.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import FEW_VALUES
from pdmp.core.terms import Term, category_of, parse_terms
from pdmp.estimators.regression.centring import fit_centred_if_needed
from pdmp.estimators.regression.design import Component, Design
from pdmp.estimators.regression.early_ages import early_factors
from pdmp.estimators.regression.effects import proportional_hazards_notes, unidentifiable_warnings
from pdmp.estimators.regression.expansion import make_design
from pdmp.estimators.regression.groups import group_curves, log_rank_table
from pdmp.estimators.regression.likelihood_of_terms import LikelihoodOfTerms, maximise_terms
from pdmp.estimators.regression.marginal_terms import MarginalTerms
from pdmp.estimators.regression.method import CORRECTION, OF_RANDOM, Regression
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.setting import TYPICAL_COVARIATES
from pdmp.estimators.regression.smooths import basis_warnings, smooth_curves, smooth_tests
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.fitted_hazard import Piece
from pdmp.models.process.variables import evaluate
from pdmp.numerics.smoothing_doubt import rough_covariance

_AXIS_SLACK = 1e-9  # of an axis's length, so that rounding puts no value of the data beyond it


@dataclass(frozen=True)
class Additive(Regression):
    """The log rate as a sum of terms: linear, categorical, and P-splines with their smoothness
    chosen by marginal likelihood. After Eilers and Marx (1996), and Wood and Fasiolo (2017)."""

    tables = (
        "effects",
        "smooth_tests",
        "smooths",
        "likelihood",
        "groups",
        "log_rank",
        CORRECTION,
        *OF_RANDOM,
    )

    groups: str | None = option(
        "A covariate whose groups get a curve each, their ratio, and a log-rank test.", "COLUMN"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.correct and self.groups is not None:
            raise InputError(
                "The options correct and groups do not go together. Drop the option groups, and "
                f"name its column among the terms, as in 's(t) + factor({self.groups})'."
            )

    @property
    def given_tables(self) -> tuple[str, ...]:
        of_groups = () if self.groups else ("groups", "log_rank")
        return tuple(name for name in super().given_tables if name not in of_groups)

    @property
    def parsed(self) -> list[Term]:
        """The terms as given and, with `groups`, a curve in the age for each group."""
        terms = parse_terms("s(t)" if self.terms is None else self.terms)
        if self.groups is not None:
            if not isinstance(self.groups, str) or "`" in self.groups or not self.groups:
                raise InputError(f"groups is the name of a column, not {self.groups!r}.")
            if self.groups == "state":
                raise InputError(
                    "Each state has its own curve without the option groups. For their ratios, "
                    "write state among the terms."
                )
            terms = [term for term in terms if term.names != {self.groups}]
            changing_ratio = self._changing_ratio
            terms += [Term(smooth=("t",)), Term(changing_ratio.factors), changing_ratio]
        return _distinct(terms)

    @property
    def are_apart(self) -> bool:
        return super().are_apart or (self.groups is not None and self.effects is None)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        data = self.stack(sojourns)
        rate = self._fit_terms(self.parsed, data, confidence)
        if self.groups is not None:
            self._compare_groups(self.groups, rate, data)
        rate.notes += proportional_hazards_notes(rate.effects)
        return rate

    @property
    def _changing_ratio(self) -> Term:
        """The term by which the ratio between the groups changes with the age."""
        return Term((f"factor(`{self.groups}`)",), ("t",))

    def _fit_terms(self, terms: list[Term], data: Stack, confidence: float) -> "AdditiveRate":
        fit = partial(self._fit_as_given, confidence=confidence)
        return fit_centred_if_needed(fit, terms, data, has_level=True)

    def _fit_as_given(self, terms: list[Term], data: Stack, confidence: float) -> "AdditiveRate":
        design, design_notes = make_design(self._completed(terms, data), data)
        kind = partial(MarginalTerms, confidence=confidence) if self.random else LikelihoodOfTerms
        on_nodes = partial(kind, design, data, self.is_robust(data))
        likelihood, integral_notes = maximise_terms(design, on_nodes)
        rate = AdditiveRate(likelihood, confidence)
        rate.notes += design_notes + integral_notes
        return rate

    def _compare_groups(self, name: str, rate: "AdditiveRate", data: Stack) -> None:
        """Give the rate its groups' tables, and the effects of a fit with proportional hazards."""
        terms = [term for term in self.parsed if term.key != self._changing_ratio.key]
        proportional = self._fit_terms(terms, data, rate.confidence)
        rate.effects = proportional.effects
        rate.notes = [note for note in rate.notes if not note.is_warning]
        rate.notes += [note for note in proportional.notes if note.is_warning]
        if set(rate.setting.values) == {name} and not rate.setting.by_mode:
            # Each group has its own curve, so no reader needs to know which is the typical one.
            rate.notes = [
                Note.assumption(note.code, note.text) if note.code == TYPICAL_COVARIATES else note
                for note in rate.notes
            ]
        rate.groups = group_curves(rate, data, name)
        rate.log_rank = log_rank_table(data, name, self.is_robust(data))
        rate.notes.append(
            Note.assumption(
                "effects_of_groups",
                "The effects are those of a fit with one ratio at all times. The curves of the "
                "groups, and all else, let the ratio change.",
            )
        )

    def _completed(self, given: list[Term], data: Stack) -> list[Term]:
        """Add what the given terms leave unsaid: the baseline, the smooths' levels, the strata."""
        terms = [Term()]
        for term in given:
            if term.smooth:
                term = replace(term, factors=tuple(_as_category(f, data) for f in term.factors))
                terms.append(Term(term.factors))  # the level, which a centred smooth lacks
            terms.append(term)

        # Terms in the age alone make up the baseline, of which each stratum has its own.
        return [
            replace(term, factors=(*term.factors, STRATUM))
            if self.are_apart or term.names <= {"t"}
            else term
            for term in _distinct(_with_shared_categories(terms))
        ]


def _distinct(terms: list[Term]) -> list[Term]:
    """Keep each term once: in the place of its first mention, and as written in its last."""
    return list({term.key: term for term in terms}.values())


def _with_shared_categories(terms: list[Term]) -> list[Term]:
    """Make what is a category in one term a category in all, and spell it the same in each.

    An interaction finds its margins by their spelling, of which backticks are a part.
    """

    def name_in(text: str) -> str:
        return (category_of(text) or text).strip("`")

    spelt = {name_in(text): text for term in terms for text in term.factors if category_of(text)}
    return [
        replace(term, factors=tuple(spelt.get(name_in(text), text) for text in term.factors))
        for term in terms
    ]


def _as_category(text: str, data: Stack) -> str:
    """Give a mode, or a number with two values, a curve for each value rather than a slope."""
    name = text.strip("`")
    count = len(np.unique(data.values[name])) if name in data.values else 0
    is_mode = name in data.variables.mode_coordinates and count <= FEW_VALUES
    return f"factor({text})" if count == 2 or is_mode else text


class AdditiveRate(RegressionRate):
    """The rate exp(xᵀβ), where x is the row of the design at an age and some covariates."""

    maximum: LikelihoodOfTerms
    groups: Table
    log_rank: Table

    def __init__(self, likelihood: LikelihoodOfTerms, confidence: float) -> None:
        design, fit = likelihood.design, likelihood.fit
        penalised = _penalised_columns(design)
        rough = rough_covariance(fit, penalised, confidence) if penalised else None
        super().__init__(likelihood, likelihood.errors(rough), confidence)
        self.tabulate()
        self.likelihood = self.likelihood_table(
            fit.log_likelihood, fit.freedom.sum(), likelihood.data
        )
        self.notes += unidentifiable_warnings(likelihood.unidentifiable_terms().tolist())
        self.notes += basis_warnings(design, fit)

    def tabulate(self) -> None:
        data, errors = self.maximum.data, self.errors
        fit = replace(self.maximum.fit, coefficients=self.coefficients)
        tests = errors.tests(self.coefficients, self.confidence)
        self.effects = self.maximum.effect_table(self.coefficients, tests)
        self.smooth_tests = smooth_tests(self.design, data, fit, errors)
        self.smooths = smooth_curves(self.design, data, fit, errors, self.confidence)

    def log_rate(self, variables: Table, stratum: int) -> tuple[Array, Array]:
        """Give the (points,) log rates Xβ, and their (points, columns) gradients X.

        A log rate is NaN if it needs an unidentifiable coefficient, or a smooth beyond its data.
        """
        matrix = self.design.matrix(variables)
        is_unknown = matrix[:, self.maximum.unidentifiable].any(axis=1)
        for component in self.design.components:
            is_unknown |= _is_beyond_axes(component, variables)
        return np.where(is_unknown, np.nan, matrix @ self.coefficients), matrix

    def integral_bounds(self, state: int, times: Array) -> tuple[Array, Array]:
        """Widen the model's bounds at early ages, to hold what the jumps counted there allow."""
        lower, upper = super().integral_bounds(state, times)
        data = self.maximum.data
        moves = any(
            formula.names & self.variables.moving
            for component in self.design.components
            for formula in component.of
        )
        # The counts are those of the measurement, which a corrected fit does not follow.
        if not moves or not np.array_equal(self.coefficients, self.maximum.coefficients):
            return lower, upper
        random = self.maximum.random
        frailty = np.ones(len(data.rows)) if random is None else random.posterior.expected.at_risk
        mode = self.space.listed_modes[[state]]
        strata = [k for k in self._active if self.strata.at_risk(k, mode)[0]]
        if not strata:
            return lower, upper
        lowest, highest = early_factors(
            data,
            {k: self._changed(_active=[k]).hazard for k in strata},
            frailty,
            times,
            self.confidence,
        )
        cumulative = np.sqrt(lower) * np.sqrt(upper)  # about which the bounds are symmetric
        return np.fmin(lower, cumulative * lowest), np.fmax(upper, cumulative * highest)

    def pieces(self, stratum: int) -> list[Piece]:
        return [
            piece for each in self.design.components for piece in each.pieces(self.coefficients)
        ]


def _is_beyond_axes(component: Component, variables: Table) -> Array:
    """Mark the (points,) at which a component is a smooth that applies, but has seen no data."""
    is_beyond = np.zeros(len(variables["t"]), bool)
    if component.smooth is None:
        return is_beyond
    for axis, formula in zip(component.smooth.axes, component.of, strict=True):
        values = evaluate(formula, variables)[:, 0]
        slack = _AXIS_SLACK * (axis.high - axis.low)
        is_beyond |= ~((values >= axis.low - slack) & (values <= axis.high + slack))
    return is_beyond & (component.level_of(variables)[:, 0] == 0)


def _penalised_columns(design: Design) -> list[Array]:
    """List the indices of each smooth's columns, but for its constant and its slopes."""
    return [
        np.arange(design.size)[component.columns][component.smooth.penalties.any(axis=0)]
        for component in design.components
        if component.smooth is not None
    ]
