"""Piecewise polynomials through Gauss nodes, refined until they integrate a function well."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array

_nodes, _weights = np.polynomial.legendre.leggauss(8)
NODES = (_nodes + 1) / 2
WEIGHTS = _weights / 2
# Polynomials are kept in powers of z, which runs from -1 to 1 over a panel.
_TO_POWERS = np.linalg.inv(np.vander(_nodes, increasing=True))
_TO_ENDS = np.vander([-1.0, 1.0], 8, increasing=True) @ _TO_POWERS
_PROBES = np.concatenate([NODES, [0.0, 1.0]])
_SPLIT = np.linspace(0, 1, 5)
_MAX_PANELS = 400_000


class TooRoughError(Exception):
    """Refinement does not settle. The argument is a time near the trouble."""


@dataclass(frozen=True)
class Panels:
    edges: Array  # (panels + 1,)
    values: Array  # (components, panels, nodes)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        return self.edges[:-1, None] + self.widths[:, None] * NODES

    @cached_property
    def integrals(self) -> Array:
        return self.values @ WEIGHTS * self.widths

    @cached_property
    def powers(self) -> Array:
        """(degree + 1, components, panels)."""
        return np.ascontiguousarray(np.moveaxis(self.values @ _TO_POWERS.T, -1, 0))

    @cached_property
    def integral_powers(self) -> Array:
        """The same for the integral from the start of the panel."""
        return np.polynomial.polynomial.polyint(self.powers * (self.widths / 2), lbnd=-1)

    def locate(self, times: Array) -> tuple[Array, Array]:
        """The panel of each time, and z within it."""
        panel = np.searchsorted(self.edges[1:-1], times, side="right")
        return panel, 2 * (times - self.edges[panel]) / self.widths[panel] - 1

    def __call__(self, times: Array) -> Array:
        panel, z = self.locate(times)
        return horner(self.powers.take(panel, axis=-1), z)


def horner(powers: Array, z: Array) -> Array:
    result = powers[-1] * z
    for power in powers[-2:0:-1]:
        result += power
        result *= z
    return result + powers[0]


def refine(function: Callable[[Array], Array], edges: Array, tolerance: Array | float) -> Panels:
    """Split panels until the error of each one's integral is below its tolerance.

    The function maps m times to (components, m) values. The error is judged at a panel's two
    ends, which the polynomial has not seen: a step or a pole anywhere inside shows there.
    """
    lows, highs = edges[:-1], edges[1:]
    allowed = np.broadcast_to(tolerance, lows.shape)
    done_lows, done_values = [], []
    panels = 0
    while len(lows):
        panels += len(lows)
        if panels > _MAX_PANELS:
            raise TooRoughError(float(lows[0]))
        widths = highs - lows
        times = np.minimum(lows[:, None] + widths[:, None] * _PROBES, highs[:, None])
        values = function(times.ravel()).reshape(-1, *times.shape)
        inner, ends = values[..., :-2], values[..., -2:]
        # A node can only fall on a pole by rounding, in a panel too thin to matter.
        inner = np.where(np.isfinite(inner), inner, 0.0)
        fitted = inner @ _TO_ENDS.T
        misfit = np.abs(np.where(np.isfinite(ends), ends, 0.0) - fitted).max(axis=(0, 2))
        splittable = widths > np.maximum(16 * np.spacing(highs), 1e-290)
        # Next to a pole, the rounding of the times alone makes an error that no split removes.
        rounding = 256 * np.spacing(highs) * np.abs(inner[..., -1] - inner[..., 0]).max(axis=0)
        split = (misfit * widths > allowed + rounding) & splittable
        done_lows.append(lows[~split])
        done_values.append(inner[:, ~split])
        cuts = lows[split, None] + widths[split, None] * _SPLIT
        cuts[:, -1] = highs[split]
        lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        allowed = np.repeat(allowed[split], len(_SPLIT) - 1)
    lows = np.concatenate(done_lows)
    order = np.argsort(lows)
    return Panels(np.append(lows[order], edges[-1]), np.concatenate(done_values, axis=1)[:, order])
