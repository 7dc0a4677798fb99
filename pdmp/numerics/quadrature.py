"""The one rule by which a fitted rate is integrated along sojourns."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array


class Quadrature(NamedTuple):
    """The ages at which a rate is needed, for each of m sojourns, and what each counts for.

    The last `len(shares)` ages lie in the step in which the sojourn ends, and have no time at risk.
    """

    ages: Array  # (m, points)
    times: Array  # (m, points): the time at risk that each age stands for
    shares: Array  # of the last step, summing to 1

    def integral(self, rates: Array) -> Array:
        """Give the (m,) cumulative hazards Λ = Σ_k times_k λ(ages_k), from the (m, points) λ.

        Further axes, as of a gradient, are kept.
        """
        return np.einsum("ij...,ij->i...", rates, self.times)

    def at_end(self, rates: Array) -> Array:
        """Give the (m,) mean rates over the step in which each sojourn ends."""
        return rates[:, -len(self.shares) :] @ self.shares
