"""The durations of a fitted model, whose rate is taken as constant between fixed ages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.models.process.hazard import Hazard


@dataclass(frozen=True, eq=False)
class AgeCells:
    """Cells of age. The rate is 0 before the first, and the last goes on for ever."""

    edges: Array  # (cells,): where each begins

    def cumulate(self, hazard: Hazard, rows: Table) -> Array:
        """Give the (m, cells + 1) cumulative hazards at the edges, by the midpoint rule.

        Λ_k = Σ_{i<k} λ(middle_i) width_i. In the last cell the rate is that at its edge, but at
        least one jump in the time up to there, so that every sojourn ends.
        """
        middles = np.append(self.edges[:-1] + self._widths[:-1] / 2, self.edges[-1])
        rates = hazard.rate(rows, np.broadcast_to(middles, (len(rows["state"]), len(middles))))
        if np.isnan(rates).any():
            raise InputError(
                "The fitted rate is undefined where the simulation led. Check its terms."
            )
        rates[:, -1] = np.maximum(rates[:, -1], 1 / self.edges[-1])
        cumulative = np.zeros((len(rates), len(middles) + 1))
        np.cumsum(rates * self._widths, axis=1, out=cumulative[:, 1:])
        return cumulative

    def invert(self, cumulative: Array, levels: Array) -> Array:
        """Give the (m,) ages Λ⁻¹(level). Λ is linear within a cell."""
        sojourns = np.arange(len(levels))
        cell = (cumulative[:, 1:-1] < levels[:, None]).sum(axis=1)
        below, above = cumulative[sojourns, cell], cumulative[sojourns, cell + 1]
        return self.edges[cell] + self._widths[cell] * (levels - below) / (above - below)

    def ended_by(self, cumulative: Array, ages: Array) -> Array:
        """Give the (m,) chances 1 - exp(-Λ(age)) of an unforced jump by each age."""
        hazards = [
            np.interp(age, self.edges, at_edges[:-1])
            for age, at_edges in zip(ages, cumulative, strict=True)
        ]
        return -np.expm1(-np.array(hazards))

    @cached_property
    def _widths(self) -> Array:
        return np.append(np.diff(self.edges), self.edges[-1])
