"""Piecewise polynomials through Gauss nodes, refined until they integrate a function well.

On each panel a function is replaced by the polynomial through its values at the Gauss–Legendre
nodes. That is kept in powers of z, which runs from −1 to 1 over the panel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array

_ORDER = 8  # nodes to a panel; more need fewer panels, and make each value dearer
_Z_NODES, _Z_WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# The same rule on [0, 1].
NODES = (_Z_NODES + 1) / 2
WEIGHTS = _Z_WEIGHTS / 2
# From the values at the nodes to the polynomial's coefficients, and to its values at both ends.
_TO_POWERS = np.linalg.inv(np.vander(_Z_NODES, increasing=True))
_TO_ENDS = np.vander([-1.0, 1.0], _ORDER, increasing=True) @ _TO_POWERS
_NODES_AND_ENDS = np.concatenate([NODES, [0.0, 1.0]])
_PARTS = 4  # of a panel that is split; more close in on a step in fewer, larger rounds
_CUTS = np.linspace(0, 1, _PARTS + 1)
_MAX_PANELS = 400_000  # more would follow a rougher function, and take longer to refuse noise
# A panel is not split once it is this few floats wide, or so near 0 that its nodes would underflow.
_FEWEST_FLOATS = 16
_LEAST_WIDTH = 1e-290
_TIME_ROUNDING = 256  # the error, in floats, that is allowed for in a time


class TooRoughError(Exception):
    """Refinement does not settle. The argument is a time near the trouble."""


@dataclass(frozen=True)
class Panels:
    """A function of time with one or more components, given at the nodes of each panel."""

    edges: Array  # (panels + 1,)
    values: Array  # (components, panels, nodes)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        """The (panels, nodes) times at which the values are given."""
        return self.edges[:-1, None] + self.widths[:, None] * NODES

    @cached_property
    def integrals(self) -> Array:
        """The (components, panels) integrals, width · Σ_k WEIGHTS_k values_k."""
        return self.values @ WEIGHTS * self.widths

    @cached_property
    def powers(self) -> Array:
        """The (nodes, components, panels) coefficients of 1, z, z² and so on."""
        return np.ascontiguousarray(np.moveaxis(self.values @ _TO_POWERS.T, -1, 0))

    @cached_property
    def integral_powers(self) -> Array:
        """The (nodes + 1, components, panels) coefficients of the integral from a panel's start."""
        # dt = (width / 2) dz
        return np.polynomial.polynomial.polyint(self.powers * (self.widths / 2), lbnd=-1)

    def locate(self, times: Array) -> tuple[Array, Array]:
        """Give the panel of each of (m,) times, and its z within that panel."""
        panel = np.searchsorted(self.edges[1:-1], times, side="right")
        z = 2 * (times - self.edges[panel]) / self.widths[panel] - 1
        return panel, z

    def __call__(self, times: Array) -> Array:
        """Give the (components, m) values at (m,) times."""
        panel, z = self.locate(times)
        return horner(self.powers.take(panel, axis=-1), z)


def horner(powers: Array, z: Array) -> Array:
    """Evaluate Σ_k powers[k] z^k by Horner's rule, for (degree + 1, …, m) powers and (m,) z."""
    result = powers[-1] * z
    for power in powers[-2:0:-1]:
        result += power
        result *= z
    return result + powers[0]


def polynomial_and_slope(values: Array, shares: Array) -> tuple[Array, Array]:
    """Evaluate one panel's polynomial, and its derivative by the share of the panel.

    The (components, nodes) values and the (m,) shares in [0, 1] give two (components, m) arrays.
    """
    powers = values @ _TO_POWERS.T
    monomials = np.vander(2 * shares - 1, _ORDER, increasing=True).T
    slope_powers = 2 * np.arange(1, _ORDER) * powers[:, 1:]
    return powers @ monomials, slope_powers @ monomials[:-1]


def refine(function: Callable[[Array], Array], edges: Array, tolerance: Array | float) -> Panels:
    """Split the panels between these edges until the error of each one's integral is tolerable.

    The function maps (m,) times to (components, m) values. The tolerance is one number, or one for
    each panel, which its parts inherit. TooRoughError is raised if the splitting does not end.
    """
    lows = edges[:-1]
    highs = edges[1:]
    tolerances = np.broadcast_to(tolerance, lows.shape)
    accepted_lows = []
    accepted_values = []
    tried = 0
    while len(lows):
        tried += len(lows)
        if tried > _MAX_PANELS:
            raise TooRoughError(float(lows[0]))
        widths = highs - lows
        times = np.minimum(lows[:, None] + widths[:, None] * _NODES_AND_ENDS, highs[:, None])
        values = function(times.ravel()).reshape(-1, *times.shape)
        # A pole may lie on an edge. It meets a node only in a panel that is too thin to matter.
        values = np.where(np.isfinite(values), values, 0.0)

        split = _needs_split(values, widths, highs, tolerances)
        accepted_lows.append(lows[~split])
        accepted_values.append(values[:, ~split, :_ORDER])

        cuts = lows[split, None] + widths[split, None] * _CUTS
        cuts[:, -1] = highs[split]
        lows = cuts[:, :-1].ravel()
        highs = cuts[:, 1:].ravel()
        tolerances = np.repeat(tolerances[split], _PARTS)
    lows = np.concatenate(accepted_lows)
    values = np.concatenate(accepted_values, axis=1)
    order = np.argsort(lows)
    return Panels(np.append(lows[order], edges[-1]), values[:, order])


def _needs_split(values: Array, widths: Array, highs: Array, tolerances: Array) -> Array:
    """Tell which panels to split, from (components, panels, nodes + 2) values at nodes and ends.

    The error of an integral is taken as the width times the polynomial's misfit at the two ends,
    which it has not seen: a step or a pole anywhere inside shows there.
    """
    at_nodes = values[..., :_ORDER]
    at_ends = values[..., _ORDER:]
    misfit = np.abs(at_ends - at_nodes @ _TO_ENDS.T).max(axis=(0, 2))
    # Next to a pole, the rounding of the times alone makes an error that no split removes.
    rise = np.abs(at_nodes[..., -1] - at_nodes[..., 0]).max(axis=0)
    rounding = _TIME_ROUNDING * np.spacing(highs) * rise
    wide_enough = widths > np.maximum(_FEWEST_FLOATS * np.spacing(highs), _LEAST_WIDTH)
    return (misfit * widths > tolerances + rounding) & wide_enough
