"""Jumps and time at risk on a grid, which is all that a Poisson likelihood needs."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdmp.core.arrays import Array
from pdmp.numerics.quadrature import Quadrature


@dataclass(frozen=True)
class Exposure:
    """Between consecutive edges: of age from a `RiskSet`, of position from an `Occupation`."""

    edges: Array
    events: Array
    time_at_risk: Array


@dataclass(frozen=True)
class RowExposure:
    """By sojourn: at risk from `entry` to `until`, then any jump within the `width` after it."""

    entry: Array
    until: Array
    width: Array
    event: Array
    weight: Array
    unit: float  # an age up to which the nodes are even, and beyond which they go by decades

    def take(self, rows: Array | slice) -> "RowExposure":
        columns = self.entry, self.until, self.width, self.event, self.weight
        entry, until, width, event, weight = (column[rows] for column in columns)
        return RowExposure(entry, until, width, event, weight, self.unit)

    def to_middle(self) -> "RowExposure":
        """With each jump in the middle of its width."""
        return replace(self, until=self.until + self.width / 2, width=0 * self.width)

    def points(self, count: int, graded: bool) -> Quadrature:
        """The `nodes`, with the last replaced by some across the width; and the shares of those.

        A single one would let a fit put a spike there, which no sojourn's time at risk pays for.
        """
        ages, times = self.nodes(count, graded)
        if not self.width.any():
            return Quadrature(ages, times, np.ones(1))
        roots, weights = legendre.leggauss(6 if graded else 3)
        shares, power = (roots + 1) / 2, 1 + graded
        last = self.until[:, None] + self.width[:, None] * shares**power
        weights = weights * shares ** (power - 1)
        padded = np.hstack([times[:, :-1], 0 * last])
        return Quadrature(np.hstack([ages[:, :-1], last]), padded, weights / weights.sum())

    def nodes(self, count: int, graded: bool) -> tuple[Array, Array]:
        """The (sojourns, count + 1) ages and their times at risk. The last is that of the jump.

        Graded nodes crowd at the entry, where a power of the age may be infinite.
        """
        shares, weights = _radau(count)
        if graded:
            shares, weights = shares**3, 3 * shares**2 * weights
        first, last = (np.arcsinh(each / self.unit)[:, None] for each in (self.entry, self.until))
        stretched = first + (last - first) * shares
        ending = (self.until + self.width / 2)[:, None]
        ages = np.where(last > first, self.unit * np.sinh(stretched), ending)
        times = self.unit * np.cosh(stretched) * (last - first) * weights
        return np.hstack([ages, ending]), np.hstack([times, 0 * ending])


@cache
def _radau(count: int) -> tuple[Array, Array]:
    """Gauss's rule on (0, 1] that includes 1, so that no rate can spike at a jump for free."""
    lower, upper = np.eye(count + 1)[-2:]
    roots = np.sort(legendre.legroots(upper - lower).real)
    weights = (1 + roots) / (count * legendre.legval(roots, lower)) ** 2
    return (roots + 1) / 2, weights / 2
