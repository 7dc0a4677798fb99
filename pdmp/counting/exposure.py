"""Jumps and time at risk, on a grid or by sojourn, which is all that a likelihood needs."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdmp.core.arrays import Array
from pdmp.numerics.quadrature import Quadrature

# Gauss's points across the step in which a sojourn ends. More cost time in every row of a fit.
_STEP_POINTS = 3
_GRADED_STEP_POINTS = 6


@dataclass(frozen=True)
class Exposure:
    """The jumps and the time at risk between consecutive edges.

    The edges are ages if it comes from a `RiskSet`, and positions if from an `Occupation`.
    """

    edges: Array  # (bins + 1,)
    events: Array  # (bins,)
    time_at_risk: Array  # (bins,)


@dataclass(frozen=True)
class RowExposure:
    """Sojourns that are at risk from `entry` to `until`, and jump, if at all, within `width` more.

    Each array has the shape (sojourns,). A width of 0 stands for an exact time.
    """

    entry: Array
    until: Array
    width: Array
    event: Array
    weight: Array
    unit: float  # an age up to which the nodes are even, and beyond which they go by decades

    @property
    def middle(self) -> Array:
        """The age in the middle of the step in which each sojourn ends."""
        return self.until + self.width / 2

    def take(self, rows: Array | slice) -> "RowExposure":
        return RowExposure(
            entry=self.entry[rows],
            until=self.until[rows],
            width=self.width[rows],
            event=self.event[rows],
            weight=self.weight[rows],
            unit=self.unit,
        )

    def to_middle(self) -> "RowExposure":
        """Take each jump to have come exactly in the middle of its step."""
        return replace(self, until=self.middle, width=np.zeros_like(self.width))

    def points(self, count: int, graded: bool) -> Quadrature:
        """Give the rule that integrates a rate while at risk, and averages it over the last step.

        The time at risk has the `nodes`. The step has Gauss and Legendre's points v in (0, 1), at
        the ages until + width·v, or until + width·v² if graded. A single point there would let a
        fit put a spike on it, which no sojourn's time at risk pays for.
        """
        ages, times = self.nodes(count, graded)
        if not self.width.any():
            return Quadrature(ages, times, np.ones(1))
        roots, weights = legendre.leggauss(_GRADED_STEP_POINTS if graded else _STEP_POINTS)
        places = (roots + 1) / 2
        if graded:
            weights = weights * places
            places = places**2
        in_step = self.until[:, None] + self.width[:, None] * places
        return Quadrature(
            ages=np.hstack([ages[:, :-1], in_step]),
            times=np.hstack([times[:, :-1], np.zeros_like(in_step)]),
            shares=weights / weights.sum(),
        )

    def nodes(self, count: int, graded: bool) -> tuple[Array, Array]:
        """Place the nodes of Gauss and Radau's rule over each sojourn's time at risk.

        The rule is applied in s = arcsinh(t / unit), so that it copes with ages that span decades:

            ∫ λ(t) dt = ∫ λ(unit·sinh s) unit·cosh s ds.

        Args:
            count: The number of nodes.
            graded: Whether to cube the nodes' places in (0, 1]. They then crowd at the entry, where
                a power of the age may be infinite.

        Returns:
            The (sojourns, count + 1) ages, and the times at risk that they stand for. The last age
            is the middle of the last step, and stands for no time.
        """
        places, weights = _radau(count)
        if graded:
            weights = 3 * places**2 * weights
            places = places**3
        first = np.arcsinh(self.entry / self.unit)[:, None]
        last = np.arcsinh(self.until / self.unit)[:, None]
        stretched = first + (last - first) * places
        middle = self.middle[:, None]
        # With no time at risk the nodes could lie at age 0, and give an infinite rate times 0.
        ages = np.where(last > first, self.unit * np.sinh(stretched), middle)
        times = self.unit * np.cosh(stretched) * (last - first) * weights
        return np.hstack([ages, middle]), np.hstack([times, np.zeros_like(middle)])


@cache
def _radau(count: int) -> tuple[Array, Array]:
    """Give the (count,) nodes and weights of Gauss and Radau's rule on (0, 1].

    On [-1, 1], its n nodes are the roots x of P_n - P_(n-1), for Legendre's polynomials P. Their
    weights are (1 + x) / (n P_(n-1)(x))². One node is the upper end, so that no rate can spike at a
    jump for free.
    """
    lower, upper = np.eye(count + 1)[-2:]  # P_(n-1) and P_n, as Legendre series
    roots = np.sort(legendre.legroots(upper - lower).real)
    weights = (1 + roots) / (count * legendre.legval(roots, lower)) ** 2
    return (roots + 1) / 2, weights / 2
