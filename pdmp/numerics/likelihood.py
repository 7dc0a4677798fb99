"""The log-likelihood of sojourns, on which the additive and the parametric method both rest.

A sojourn is at risk from the age a to the age u. It is then censored (δ = 0), or it jumps (δ = 1)
somewhere in the step from u to u + w. With λ̄ the mean rate over that step, its log-likelihood is

    ℓ = δ log[(1 - exp(-λ̄w)) / w] - Λ,    where Λ = ∫ λ(t) dt from a to u.

The division by w changes no estimate. It makes ℓ tend to δ log λ(u) - Λ, the log-likelihood of an
exact time, as w goes to 0. See Kalbfleisch and Prentice (2002).

`log_likelihoods` is that equation. `Block` differentiates it where log λ is linear in the
coefficients, without ever forming the design matrix.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.quadrature import Quadrature

# Between these a rate is not 0, and can be summed over sojourns without overflow.
LOWEST_LOG_RATE = -700
HIGHEST_LOG_RATE = 300


class Hazards(NamedTuple):
    """All that the likelihood needs to know of a rate, for each of m sojourns."""

    cumulative: Array  # (m,): Λ
    log_rate: Array  # (m,): log λ̄, which is read only where the sojourn ends in a jump


class Ending(NamedTuple):
    """The term g = log[(1 - exp(-λ̄w)) / w] of a jump, with its derivatives in log λ̄."""

    value: Array
    slope: Array
    curvature: Array  # minus the second derivative


def ending(log_rate: Array, width: Array) -> Ending:
    """Give the term that a jump within a step adds to the log-likelihood.

    With the step's hazard h = λ̄w, and derivatives taken in log λ̄,

        g = log λ̄ + log[(1 - exp(-h)) / h],    g' = h / (exp(h) - 1),    -g'' = g'(h + g' - 1).

    At w = 0 these are log λ̄, 1 and 0. All arrays have the shape (m,).
    """
    if not width.any():
        return Ending(log_rate, np.ones_like(log_rate), np.zeros_like(log_rate))
    hazard = np.exp(np.minimum(log_rate, HIGHEST_LOG_RATE)) * width
    chance_per_hazard = divide(-np.expm1(-hazard), hazard, 1.0)
    slope = np.exp(-hazard) / chance_per_hazard
    curvature = slope * np.maximum(hazard + slope - 1, 0)
    return Ending(log_rate + np.log(chance_per_hazard), slope, curvature)


def log_likelihoods(hazards: Hazards, event: Array, width: Array) -> tuple[Array, Ending]:
    """Give each sojourn's log-likelihood ℓ = δg - Λ.

    Args:
        hazards: Λ and log λ̄ of m sojourns.
        event: The (m,) indicators δ.
        width: The (m,) steps w.

    Returns:
        The (m,) values ℓ, and g with its derivatives, which count only where δ = 1.
    """
    jump = ending(np.where(event, hazards.log_rate, 0), width)
    return event * jump.value - hazards.cumulative, jump


@dataclass(frozen=True)
class Part:
    """Some columns of the design. At point k of sojourn i they hold scale[i, k] basis[cells[i, k]].

    A sum over all points is then a sum into the cells, and a product with the small basis. This is
    the discretisation of Wood, Li, Shaddick and Augustin (2017).
    """

    columns: slice
    basis: Array  # (cells, columns)
    cells: Array  # (sojourns, points), or (sojourns, 1) if they do not move within a sojourn
    scale: Array | None = None  # of either of those shapes; None stands for 1

    def take(self, rows: Array) -> "Part":
        scale = None if self.scale is None else self.scale[rows]
        return Part(self.columns, self.basis, self.cells[rows], scale)

    def scaled(self, values: Array) -> Array:
        """Multiply values at the points by the scale."""
        return values if self.scale is None else values * self.scale

    @property
    def moves(self) -> bool:
        """Whether the columns change within a sojourn."""
        return self.cells.shape[1] > 1 or (self.scale is not None and self.scale.shape[1] > 1)


def dense(parts: list[Part], shape: tuple[int, ...], size: int) -> Array:
    """Form the design matrix, of `size` columns, with a row for each point of that shape."""
    matrix = np.zeros((*shape, size))
    for part in parts:
        rows = part.basis[part.cells]
        matrix[..., part.columns] = rows if part.scale is None else rows * part.scale[..., None]
    return matrix.reshape(np.prod(shape), size)


class PointDerivatives(NamedTuple):
    """The derivatives of a block's weighted log-likelihood in the log rate at each point."""

    slopes: Array  # (sojourns, points)
    curvatures: Array  # (sojourns, points)


@dataclass(frozen=True)
class Block:
    """Some sojourns, whose log rate at the points of their quadrature is η = Xβ."""

    rows: Array  # (sojourns,): where they stand among all that are fitted
    parts: list[Part]  # of X
    quadrature: Quadrature
    event: Array
    width: Array
    weight: Array

    def take(self, rows: Array) -> "Block":
        ages, times, shares = self.quadrature
        return Block(
            rows=self.rows[rows],
            parts=[part.take(rows) for part in self.parts],
            quadrature=Quadrature(ages[rows], times[rows], shares),
            event=self.event[rows],
            width=self.width[rows],
            weight=self.weight[rows],
        )

    def rates(self, coefficients: Array) -> Array:
        """Give the (sojourns, points) rates λ = exp(Xβ)."""
        log_rates = np.zeros(self.quadrature.times.shape)
        for part in self.parts:
            by_cell = part.basis @ coefficients[part.columns]
            log_rates += part.scaled(by_cell.take(part.cells))
        return np.exp(log_rates.clip(LOWEST_LOG_RATE, HIGHEST_LOG_RATE))

    def hazards(self, rates: Array) -> Hazards:
        return Hazards(self.quadrature.integral(rates), np.log(self.quadrature.at_end(rates)))

    def evaluate(self, coefficients: Array) -> tuple[float, PointDerivatives]:
        """Give the weighted log-likelihood, and its derivatives."""
        rates = self.rates(coefficients)
        values, jump = log_likelihoods(self.hazards(rates), self.event, self.width)
        derivatives = self.at_points(rates, 1.0, jump.slope, jump.curvature)
        return float((self.weight * values).sum()), derivatives

    def derivatives(self, coefficients: Array) -> PointDerivatives:
        return self.evaluate(coefficients)[1]

    def at_points(
        self, rates: Array, multiplier: Array | float, slope: Array, curvature: Array | float
    ) -> PointDerivatives:
        """Differentiate the log-likelihood in the log rate η_k at each point.

        A point at risk, which stands for the time τ_k, has the slope -τ_k λ_k and the curvature
        τ_k λ_k. A point of the last step, which makes up the share p_k of λ̄, has the slope
        δ p_k g' and the curvature -δ p_k g''. All are multiplied by the sojourn's weight.

        That last curvature treats the p_k as fixed. It is therefore positive, and never below the
        exact one, so that Newton's steps stay safe.

        Args:
            rates: λ, of shape (sojourns, points).
            multiplier: Of each sojourn's rate while at risk, which is 1 but for a random effect.
            slope: The (sojourns,) values of g'.
            curvature: Those of -g''.
        """
        quadrature = self.quadrature
        mean_rate = quadrature.at_end(rates)
        curvatures = rates * quadrature.times * (self.weight * multiplier)[:, None]
        slopes = -curvatures
        last_step = slice(-len(quadrature.shares), None)
        jumps = self.event * self.weight
        shares = rates[:, last_step] * quadrature.shares * (jumps / mean_rate)[:, None]
        slopes[:, last_step] = shares * slope[:, None]
        curvatures[:, last_step] = shares * np.reshape(curvature, (-1, 1))
        return PointDerivatives(slopes, curvatures)

    def add_score(self, slopes: Array, score: Array) -> None:
        """Add Xᵀs to the (columns,) score, for the (sojourns, points) slopes s."""
        for part in self.parts:
            by_cell = _sum_by_cell(part.cells, part.scaled(slopes), len(part.basis))
            score[part.columns] += by_cell @ part.basis

    def add_scores_by_group(self, slopes: Array, groups: Array, scores: Array) -> None:
        """Add each sojourn's share of Xᵀs to its group's row of the (groups, columns) scores."""
        from scipy.sparse import coo_array

        for part in self.parts:
            values = part.scaled(slopes)
            group = np.broadcast_to(groups[:, None], values.shape).ravel()
            cell = np.broadcast_to(part.cells, values.shape).ravel()
            table = coo_array((values.ravel(), (group, cell)), (len(scores), len(part.basis)))
            scores[:, part.columns] += table @ part.basis

    def add_information(self, curvatures: Array, information: Array) -> None:
        """Add Xᵀ diag(c) X to the information, for the (sojourns, points) curvatures c.

        For parts with the bases A and B, that is AᵀTB, where T sums c over each pair of cells.
        """
        by_sojourn = curvatures.sum(axis=1, keepdims=True)
        for a, b in combinations_with_replacement(self.parts, 2):
            values = a.scaled(b.scaled(curvatures if a.moves or b.moves else by_sojourn))
            if a is b:
                diagonal = _sum_by_cell(a.cells, values, len(a.basis))
                information[a.columns, a.columns] += (a.basis.T * diagonal) @ a.basis
                continue
            pairs = a.cells.astype(np.intp) * len(b.basis) + b.cells
            table = _sum_by_cell(pairs, values, len(a.basis) * len(b.basis))
            crossed = a.basis.T @ table.reshape(len(a.basis), -1) @ b.basis
            information[a.columns, b.columns] += crossed
            information[b.columns, a.columns] += crossed.T


class Totals(NamedTuple):
    """The log-likelihood of all sojourns, with its derivatives in the coefficients."""

    log_likelihood: float
    score: Array  # (columns,)
    information: Array  # (columns, columns)


def totals(blocks: list[Block], coefficients: Array) -> Totals:
    """Sum the log-likelihood, the score and the information over the blocks."""
    size = len(coefficients)
    log_likelihood = 0.0
    score = np.zeros(size)
    information = np.zeros((size, size))
    for block in blocks:
        value, derivatives = block.evaluate(coefficients)
        log_likelihood += value
        block.add_score(derivatives.slopes, score)
        block.add_information(derivatives.curvatures, information)
    return Totals(log_likelihood, score, information)


def _sum_by_cell(cells: Array, values: Array, count: int) -> Array:
    """Sum the (sojourns, points) values into `count` cells."""
    if cells.shape[1] < values.shape[1]:
        values = values.sum(axis=1)
    return np.bincount(cells.ravel(), values.ravel(), count)
