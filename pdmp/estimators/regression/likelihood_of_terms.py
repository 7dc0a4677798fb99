"""The penalised likelihood of the additive method, whose log rate is linear in its coefficients."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pdmp.core.arrays import Array, order_by, run_starts
from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.estimators.regression import effects
from pdmp.estimators.regression.collinearity import refuse_collinear, refuse_repeats
from pdmp.estimators.regression.design import Design
from pdmp.estimators.regression.maximised import MaximisedLikelihood
from pdmp.estimators.regression.nodes import with_enough_nodes
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.likelihood import Block, Part, PointDerivatives, dense, totals
from pdmp.numerics.penalised import PenalisedFit, fit_penalised
from pdmp.numerics.score_test import ExtendedModel

_BLOCK_ROWS = 20_000  # larger blocks need more memory at a time, and smaller ones more calls

# Nodes in a sojourn. The time of a fit is proportional to them, so they are doubled only while that
# moves the hazards by more than the tolerance.
_FIRST_NODES = 10
_FIRST_GRADED_NODES = 20
_MOST_NODES = 80
_TOLERANCE = 0.003
_CHECKED_ROWS = 2000  # on which that is tried: enough to show a bias, and cheap beside the fit
_NOISE_DISCOUNT = 10  # changes of either sign bias no fit, so they may be so many times larger

# Precisions that only keep the search finite. Higher ones would shrink the estimates.
_LINEAR_RIDGE = 1e-12
_SLOPE_RIDGE = 1e-4  # of a smooth's columns, whose slope has no other penalty
# A standard error, in units of a term's spread, that no finite estimate has. The search ends at ten
# times this for an infinite one.
_LARGEST_ERROR = 1e3

# Operations that the correction of the sandwich may take, which are some seconds' worth. With very
# few groups the bias is so large that it is corrected at any cost.
_MOST_CORRECTION_WORK = 3e10
_VERY_FEW_GROUPS = 50
_MOST_DENSE_POINTS = 3000  # for fewer, forming the design is faster than summing by cell


def maximise_terms(
    design: Design, likelihood_on: Callable[[int], "LikelihoodOfTerms"]
) -> tuple["LikelihoodOfTerms", list[Note]]:
    """Fit the design with as many nodes as its rate needs, and note if those were too many."""
    nodes = _FIRST_GRADED_NODES if _needs_graded_nodes(design) else _FIRST_NODES
    return with_enough_nodes(likelihood_on(nodes), _MOST_NODES, _TOLERANCE)


class LikelihoodOfTerms(MaximisedLikelihood):
    """The maximum for log λ = Xβ, with a given number of nodes in each sojourn."""

    def __init__(self, design: Design, data: Stack, robust: bool, nodes: int) -> None:
        self.design = design
        self.data = data
        self.robust = robust
        self.nodes = nodes
        self._blocks = [self._block(data, rows, nodes) for rows in _rows_of_blocks(design, data)]
        self.fit = self._maximise()

        self.term_columns = slice(None)
        self.coefficients = self.fit.coefficients
        self.log_likelihood = self.fit.log_likelihood
        self.penalty = self.fit.penalty
        self.covariance = self.fit.covariance
        self.is_flat = np.zeros(design.size, bool)  # collinear terms have been refused
        self.largest_errors = np.full(design.size, _LARGEST_ERROR)

    def doubled(self) -> "LikelihoodOfTerms":
        return LikelihoodOfTerms(self.design, self.data, self.robust, 2 * self.nodes)

    def integration_error(self) -> float:
        """Give the share by which twice the nodes move the hazards of a sample of the sojourns.

        A sojourn's curvatures sum to its weighted cumulative hazard, and a term for its last step.
        That term keeps the total above 0 even if every jump comes in the first step.
        """
        count = len(self.data.rows)
        rows = np.arange(0, count, count // _CHECKED_ROWS + 1)
        coarse, fine = (
            self._block(self.data, rows, nodes)
            .derivatives(self.coefficients)
            .curvatures.sum(axis=1)
            for nodes in (self.nodes, 2 * self.nodes)
        )
        bias = abs((coarse - fine).sum())
        noise = np.abs(coarse - fine).sum()  # mostly from the rounding to cells
        return max(bias, noise / _NOISE_DISCOUNT) / fine.sum()

    @property
    def corrects_sandwich(self) -> bool:
        """Whether the correction is wanted, and also affordable for this many columns."""
        size = self.design.size
        points = sum(block.quadrature.times.size for block in self._blocks)
        # A product for each point, and an eigendecomposition for each group.
        work = points * size**2 + self.group_count * 20 * size**3
        is_affordable = work < _MOST_CORRECTION_WORK or self.group_count < _VERY_FEW_GROUPS
        return super().corrects_sandwich and is_affordable

    def scores_by_group(self) -> Array:
        scores = np.zeros((self.group_count, self.design.size))
        for block, (slopes, _) in zip(self._blocks, self._derivatives(), strict=True):
            block.add_scores_by_group(slopes, self.data.groups[block.rows], scores)
        return scores

    def scores_of(self, data: Stack, coefficients: Array) -> Array:
        scores = np.zeros((len(data.rows), self.design.size))
        for rows in _rows_of_blocks(self.design, data):
            block = self._block(data, rows, self.nodes)
            block.add_scores_by_group(block.derivatives(coefficients).slopes, rows, scores)
        return scores

    def informations_by_group(self) -> Iterator[Array]:
        """Yield Xᵀ diag(c) X over the points of each group in turn, c being the curvatures."""
        size = self.design.size
        members = [self._rows_by_group(block) for block in self._blocks]
        curvatures = [each.curvatures for each in self._derivatives()]
        for group in range(self.group_count):
            information = np.zeros((size, size))
            for block, by_group, curvature in zip(self._blocks, members, curvatures, strict=True):
                rows = by_group[group]
                if len(rows):
                    _add_information(block, rows, curvature[rows], information)
            yield information

    def with_age_products(self) -> ExtendedModel:
        """Add a column X_j rank(t) for each linear column j, after those of the design."""
        design = self.design
        product_columns = {}  # by the first column of a linear component
        size = design.size
        for component in design.components:
            if component.smooth is None:
                count = len(component.levels)
                product_columns[component.columns.start] = slice(size, size + count)
                size += count

        scores = np.zeros((self.group_count, size))
        information = np.zeros((size, size))
        blocks = []
        # The products leave the derivatives at the points as they are.
        for block, derivatives in zip(self._blocks, self._derivatives(), strict=True):
            rank = self.data.rank_of_age(block.quadrature.ages)
            products = [
                Part(product_columns[part.columns.start], part.basis, part.cells, part.scaled(rank))
                for part in block.parts
                if part.columns.start in product_columns
            ]
            extended = replace(block, parts=block.parts + products)
            extended.add_scores_by_group(derivatives.slopes, self.data.groups[block.rows], scores)
            extended.add_information(derivatives.curvatures, information)
            if self.random is not None:
                blocks.append(extended)
        information -= self._missing_information(blocks, size)

        # The groups share the penalty's gradient evenly.
        scores[:, : design.size] -= self.penalty * self.coefficients / self.group_count
        penalty = np.append(self.penalty, np.full(size - design.size, _SLOPE_RIDGE))
        tested = [
            product_columns[component.columns.start].start + level
            for component, level in effects.listed(design)
        ]
        return ExtendedModel(information, scores, penalty, np.array(tested))

    def _maximise(self) -> PenalisedFit:
        """Check that the terms can be told apart, and maximise the penalised likelihood."""
        design = self.design
        roughness, ridge = penalties(design)
        start = _constant_rates(design, self.data)
        is_unpenalised = roughness.sum(axis=0) == 0
        refuse_collinear(design, totals(self._blocks, start).information, is_unpenalised)
        refuse_repeats(design)
        return fit_penalised(partial(totals, self._blocks), start, roughness, ridge)

    def _derivatives(self) -> Iterator[PointDerivatives]:
        """Yield the derivatives of each block at the maximum."""
        return (block.derivatives(self.coefficients) for block in self._blocks)

    def _missing_information(self, blocks: list[Block], size: int) -> Array:
        """Give the (size, size) information that is lost for not knowing any random effects."""
        return np.zeros((size, size))

    def _block(self, data: Stack, rows: Array, nodes: int) -> Block:
        exposure = data.exposure.take(rows)
        quadrature = exposure.points(nodes, _needs_graded_nodes(self.design))
        parts = self.design.parts(data.variables_at(rows, quadrature.ages))
        return Block(rows, parts, quadrature, exposure.event, exposure.width, exposure.weight)

    def _rows_by_group(self, block: Block) -> list[Array]:
        """List the block's rows in each group, which may be none."""
        groups = self.data.groups[block.rows]
        order = order_by(groups)
        return np.split(order, np.searchsorted(groups[order], np.arange(1, self.group_count)))


def _add_information(block: Block, rows: Array, curvatures: Array, information: Array) -> None:
    """Add the information of some rows of a block, whose (rows, points) curvatures are given."""
    if curvatures.size > _MOST_DENSE_POINTS:
        block.take(rows).add_information(curvatures, information)
        return
    matrix = dense([part.take(rows) for part in block.parts], curvatures.shape, len(information))
    information += (matrix.T * curvatures.ravel()) @ matrix


def _needs_graded_nodes(design: Design) -> bool:
    """Tell whether a formula in the age is a factor, which unlike a smooth may be infinite at 0."""
    return any("t" in formula.names for each in design.components for formula in each.scale)


def _rows_of_blocks(design: Design, data: Stack) -> list[Array]:
    """Divide the rows so that those of a block have the same smooths, and it can skip the rest."""
    categories = {name for each in design.components if each.smooth for name in each.categories}
    combination = np.zeros(len(data.rows), np.int64)
    for name in sorted(categories):
        levels, codes = np.unique(data.values[name], return_inverse=True)
        combination = combination * len(levels) + codes
    order = np.argsort(combination, kind="stable")
    return [
        rows
        for alike in np.split(order, run_starts(combination[order])[1:-1])
        for rows in np.array_split(alike, len(alike) // _BLOCK_ROWS + 1)
    ]


def penalties(design: Design) -> tuple[Array, Array]:
    """Give the (penalties, columns) roughness and the (columns,) ridge of `fit_penalised`."""
    roughness = []
    ridge = np.full(design.size, _LINEAR_RIDGE)
    for component in design.components:
        if component.smooth is None:
            continue
        ridge[component.columns] = _SLOPE_RIDGE
        for diagonal in component.smooth.penalties:
            row = np.zeros(design.size)
            row[component.columns] = diagonal
            roughness.append(row)
    return np.array(roughness).reshape(len(roughness), design.size), ridge


def _constant_rates(design: Design, data: Stack) -> Array:
    """Give the coefficients at which each stratum's rate is its jumps over its time at risk."""
    exposure = data.exposure
    stratum = data.values[STRATUM].astype(int)
    time_at_risk = np.bincount(stratum, (exposure.middle - exposure.entry) * exposure.weight)
    if not time_at_risk.all():
        raise InputError("The sojourns took no time, so they have no rate.")
    jumps = np.bincount(stratum, exposure.event * exposure.weight)
    coefficients = np.zeros(design.size)
    coefficients[: len(jumps)] = np.log(jumps / time_at_risk)  # the baselines come first
    return coefficients
