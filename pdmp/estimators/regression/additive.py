"""A log rate that is a sum of linear and smooth terms in the age, the position and covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array, Table, order_by, run_starts
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import Term, category_of, parse_terms
from pdmp.estimators.regression import effects
from pdmp.estimators.regression.design import Design, make_design
from pdmp.estimators.regression.groups import group_curves, log_rank_table
from pdmp.estimators.regression.rate import Regression, RegressionRate
from pdmp.estimators.regression.smooths import basis_warnings, smooth_curves, smooth_tests
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.models.process.tabulated import Piece
from pdmp.models.process.variables import evaluate
from pdmp.numerics.likelihood import Block, Part, dense, totals
from pdmp.numerics.penalised import PenalisedFit, fit_penalised
from pdmp.numerics.sandwich import Errors, sandwich
from pdmp.numerics.smoothing_doubt import rough_covariance

_BLOCK = 20_000  # rows
_NODES = (10, 20, 40, 80)  # a sojourn; doubled while that moves the hazards by over
_TOLERANCE = 0.003
# Precisions that only keep the search finite: of a linear term, and of a smooth's slope.
_RIDGE, _SLOPE_RIDGE = 1e-12, 1e-4
_LOST = 1e3  # a standard error, in units of a term's spread, that no finite estimate has
_MOST_CORRECTED = 400  # groups for which the small-sample correction is worth its time


@dataclass(frozen=True)
class Additive(Regression):
    """The log rate as a sum of terms: linear, categorical, and P-splines with their smoothness
    chosen by marginal likelihood. After Eilers and Marx (1996), and Wood and Fasiolo (2017)."""

    tables = ("effects", "smooth_tests", "smooths", "likelihood", "groups", "log_rank")

    groups: str | None = option(
        "A covariate whose groups get a curve each, their ratio, and a log-rank test.", "COLUMN"
    )

    @property
    def given_tables(self) -> tuple[str, ...]:
        return self.tables if self.groups else self.tables[:-2]

    @property
    def parsed(self) -> list[Term]:
        terms = parse_terms("s(t)" if self.terms is None else self.terms)
        if self.groups is not None:
            if not isinstance(self.groups, str) or "`" in self.groups or not self.groups:
                raise InputError(f"groups is the name of a column, not {self.groups!r}.")
            group = (f"factor(`{self.groups}`)",)
            terms = [term for term in terms if self.groups not in term.names or len(term.names) > 1]
            terms += [Term(smooth=("t",)), Term(group), Term(group, ("t",))]
        return list({term.key: term for term in terms}.values())

    @property
    def are_apart(self) -> bool:
        return super().are_apart or (self.groups is not None and self.effects is None)

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        data, terms = self.stack(sojourns), self.parsed
        rate = self._fit_terms(terms, data, confidence)
        if self.groups is not None:
            steady = self._fit_terms(terms[:-1], data, confidence)
            rate.effects = steady.effects
            rate.notes = [note for note in rate.notes if not note.is_warning]
            rate.notes += [note for note in steady.notes if note.is_warning]
            rate.groups = group_curves(rate, data, self.groups)
            rate.log_rank = log_rank_table(data, self.groups, self.is_robust(data))
            rate.notes.append(
                Note(
                    "effects_of_groups",
                    "The effects are those of a fit with one ratio at all times. The curves of the "
                    "groups, and all else, let the ratio change.",
                )
            )
        rate.notes += effects.steadiness_notes(rate.effects)
        return rate

    def _fit_terms(self, terms: list[Term], data: Stack, confidence: float) -> "AdditiveRate":
        design, notes = make_design(self._stratified(terms, data), data)
        # A power of the age may be infinite at 0, where a smooth is not.
        graded = any("t" in f.names for each in design.components for f in each.scale)
        for nodes in _NODES[graded:]:
            blocks = _blocks(design, data, nodes, graded)
            fit = _fit(design, data, blocks)
            if _hazard_error(design, data, fit, nodes, graded) < _TOLERANCE:
                break
        else:
            notes.append(
                Note(
                    "rough_integral",
                    "The rate varies too fast within a sojourn to be integrated to 0.3%.",
                )
            )
        robust = self.is_robust(data)
        errors = _errors(data, blocks, fit, robust)
        if smooths := _penalised_columns(design):
            errors = replace(errors, rough=rough_covariance(fit, smooths, confidence))
        rate = AdditiveRate(data, design, fit, errors, confidence)
        rate.effects["p_steady"] = _steadiness(design, data, blocks, fit, robust, nodes, graded)
        rate.notes += notes
        return rate

    def _stratified(self, given: list[Term], data: Stack) -> list[Term]:
        """With each smooth's level as a term of its own, and the strata as a factor."""
        terms = [Term()]
        for term in given:
            if term.smooth:  # a curve for each of a few whole numbers, rather than a slope
                term = replace(term, factors=tuple(_as_category(f, data) for f in term.factors))
                terms.append(Term(term.factors))
            terms.append(term)
        coded = {category_of(text) for term in terms for text in term.factors}
        terms = [
            replace(term, factors=tuple(f"factor({f})" if f in coded else f for f in term.factors))
            for term in terms
        ]
        return [
            replace(term, factors=(*term.factors, STRATUM))
            if self.are_apart or term.names <= {"t"}
            else term
            for term in {term.key: term for term in terms}.values()
        ]


def _as_category(text: str, data: Stack) -> str:
    two = text.strip("`") in data.values and len(np.unique(data.values[text.strip("`")])) == 2
    return f"factor({text})" if two else text


class AdditiveRate(RegressionRate):
    groups: Table
    log_rank: Table

    def __init__(
        self, data: Stack, design: Design, fit: PenalisedFit, errors: Errors, confidence: float
    ) -> None:
        self._coefficients = fit.coefficients
        self._lost = lost = np.diag(fit.covariance) > _LOST**2
        super().__init__(data, design, errors, confidence)
        tests = errors.tests(fit.coefficients, confidence)
        self.effects = effects.effect_table(design, data.strata, fit.coefficients, tests, lost)
        self.notes += effects.lost_warning(np.array(design.column_labels())[lost].tolist())
        self.smooth_tests = smooth_tests(design, data, fit, errors)
        self.notes += basis_warnings(design, fit)
        self.smooths = smooth_curves(design, data, fit, errors, confidence)
        self.likelihood = self.likelihood_table(fit.log_likelihood, fit.freedom.sum(), data)

    def log_rate(self, found: Table, stratum: int) -> tuple[Array, Array]:
        matrix = self.design.matrix(found)
        unseen = matrix[:, self._lost].any(axis=1)
        for each in self.design.components:
            for axis, formula in zip(each.smooth.axes if each.smooth else (), each.of, strict=True):
                x, margin = evaluate(formula, found), 1e-9 * (axis.high - axis.low)
                outside = ~((x >= axis.low - margin) & (x <= axis.high + margin))
                unseen |= (outside & (each.level_of(found) == 0))[:, 0]
        return np.where(unseen, np.nan, matrix @ self._coefficients), matrix

    def pieces(self, stratum: int) -> list[Piece]:
        return [
            piece for each in self.design.components for piece in each.pieces(self._coefficients)
        ]


def _blocks(design: Design, data: Stack, nodes: int, graded: bool) -> list[Block]:
    """Rows that have the same smooths stay together, so that a block skips the others."""
    kind = np.zeros(len(data.rows), np.int64)
    for name in {name for each in design.components if each.smooth for name in each.categories}:
        values, codes = np.unique(data.values[name], return_inverse=True)
        kind = kind * len(values) + codes
    order = np.argsort(kind, kind="stable")
    return [
        _block(design, data, rows, nodes, graded)
        for alike in np.split(order, run_starts(kind[order])[1:-1])
        for rows in np.array_split(alike, len(alike) // _BLOCK + 1)
    ]


def _block(design: Design, data: Stack, rows: Array, nodes: int, graded: bool) -> Block:
    own = data.exposure.take(rows)
    ages, spent, shares = own.points(nodes, graded)
    return Block(
        rows, design.parts(data.found(rows, ages)), spent, own.event, own.width, own.weight, shares
    )


def _fit(design: Design, data: Stack, blocks: list[Block]) -> PenalisedFit:
    shapes, ridge, start = [], np.full(design.size, _RIDGE), np.zeros(design.size)
    for each in design.components:
        for penalty in each.smooth.penalties if each.smooth else ():
            shapes.append(np.zeros(design.size))
            shapes[-1][each.columns], ridge[each.columns] = penalty, _SLOPE_RIDGE
    own, stratum = data.exposure, data.values[STRATUM].astype(int)
    spent = np.bincount(stratum, (own.until + own.width / 2 - own.entry) * own.weight)
    if not spent.all():
        raise InputError("The sojourns took no time, so they have no rate.")
    start[: len(spent)] = np.log(np.bincount(stratum, own.event * own.weight) / spent)
    penalties = np.array(shapes).reshape(len(shapes), design.size)
    effects.refuse_collinear(design, totals(blocks, start)[2], penalties.sum(axis=0) == 0)
    _refuse_repeats(design)
    return fit_penalised(blocks, start, penalties, ridge)


def _penalised_columns(design: Design) -> list[Array]:
    """Those of each smooth, without its slopes."""
    return [
        np.r_[each.columns][each.smooth.penalties.any(axis=0)]
        for each in design.components
        if each.smooth is not None
    ]


def _refuse_repeats(design: Design) -> None:
    """On a stretched axis a smooth holds a straight line only nearly, so no numbers show it."""
    keys = {each.term.without(STRATUM).key: each.term for each in design.components}
    for (factors, smooth), term in keys.items():
        for inner in smooth:
            for held in (
                (factors | {inner}, ()),
                (factors | {f"({inner})"}, ()),
                (factors, (inner,)),
            ):
                if held in keys and held != (factors, smooth):
                    raise InputError(
                        f"The terms are collinear: {term.without(STRATUM)} holds "
                        f"{keys[held].without(STRATUM)} already. Drop one."
                    )


def _hazard_error(
    design: Design, data: Stack, fit: PenalisedFit, nodes: int, graded: bool
) -> float:
    """How far twice the nodes move the fitted hazards of some sojourns."""
    rows = np.arange(len(data.rows))[:: len(data.rows) // 2000 + 1]
    coarse, fine = (
        _block(design, data, rows, count, graded).derivatives(fit.coefficients)[2].sum(axis=1)
        for count in (nodes, 2 * nodes)
    )
    # The rounding to cells adds noise, which does not bias a fit as a shift does.
    return max(abs((coarse - fine).sum()), np.abs(coarse - fine).sum() / 10) / fine.sum()


def _scores(data: Stack, blocks: list[Block], coefficients: Array) -> Array:
    scores = np.zeros((data.groups.max() + 1, len(coefficients)))
    for block in blocks:
        block.add_score(block.derivatives(coefficients)[1], scores, data.groups[block.rows])
    return scores


def _errors(data: Stack, blocks: list[Block], fit: PenalisedFit, robust: bool) -> Errors:
    if not robust:
        return Errors(fit.covariance)
    scores, size = _scores(data, blocks, fit.coefficients), len(fit.coefficients)
    work = size**2 * (sum(block.time.size for block in blocks) + 20 * size * len(scores))
    few = len(scores) <= _MOST_CORRECTED and (work < 3e10 or len(scores) < 50)
    informations = _informations(data, blocks, fit.coefficients) if few else None
    return sandwich(fit.covariance, scores, informations, fit.penalty)


def _informations(data: Stack, blocks: list[Block], coefficients: Array) -> Iterator[Array]:
    """Of each group."""
    size, members = len(coefficients), []
    for block in blocks:
        order = order_by(groups := data.groups[block.rows])
        cuts = np.searchsorted(groups[order], np.arange(1, data.groups.max() + 1))
        members.append((block, np.split(order, cuts), block.derivatives(coefficients)[2]))
    for group in range(data.groups.max() + 1):
        information = np.zeros((size, size))
        for block, rows, curvature in members:
            if (own := curvature[rows[group]]).size > 3000:
                block.take(rows[group]).add_information(own, information)
            elif own.size:
                matrix = dense(block.take(rows[group]).parts, own.shape, size)
                information += (matrix.T * own.ravel()) @ matrix
        yield information


def _steadiness(
    design: Design,
    data: Stack,
    blocks: list[Block],
    fit: PenalisedFit,
    robust: bool,
    nodes: int,
    graded: bool,
) -> Array:
    """For each effect, the test of its product with the rank of the age."""
    linear = [each for each in design.components if each.smooth is None]
    if not any(map(effects.is_effect, linear)):
        return np.empty(0)
    sizes = np.cumsum([design.size, *(len(each.levels) for each in linear)])
    added = {each.first: slice(a, b) for each, a, b in zip(linear, sizes, sizes[1:], strict=False)}
    coefficients = np.append(fit.coefficients, np.zeros(sizes[-1] - design.size))
    scores, information = np.zeros((data.groups.max() + 1, sizes[-1])), np.zeros((sizes[-1],) * 2)
    for block in blocks:
        rank = data.rank_of_age(data.exposure.take(block.rows).points(nodes, graded)[0])
        more = [
            Part(added[part.columns.start], part.basis, part.cells, part.scaled(rank))
            for part in block.parts
            if part.columns.start in added
        ]
        longer = [replace(block, parts=block.parts + more)]
        scores += _scores(data, longer, coefficients)
        information += totals(longer, coefficients)[2]
    penalty = np.append(fit.penalty, np.full(sizes[-1] - design.size, _SLOPE_RIDGE))
    scores -= penalty * coefficients / len(scores)
    chosen = [each for each in linear if effects.is_effect(each)]
    tested = np.concatenate([np.r_[added[each.first]] for each in chosen])
    p_values = effects.added_column_tests(information, scores, penalty, tested, robust)
    # A term in the age alone has no effect that could be steady.
    of_age = np.concatenate(
        [[each.term.without(STRATUM).names <= {"t"}] * len(each.levels) for each in chosen]
    )
    return np.where(of_age, np.nan, p_values)
