"""One spline of the ensemble, averaged over its penalties, with its interval and its band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.axis import Axis
from pdmp.numerics.bsplines import bsplines
from pdmp.numerics.intervals import band_value, critical_value
from pdmp.numerics.pspline import VARIANCE_FLOOR, Spline


@dataclass(frozen=True)
class Member:
    axis: Axis
    spline: Spline
    posterior: Array
    confidence: float

    @cached_property
    def _fits(self) -> tuple[Array, Array, Array, Array]:
        return *self.spline.average(self.posterior), *self.spline.undersmoothed(self.posterior)

    def at(self, x: Array, banded: bool) -> Array:
        """Rows: the rate, its variance, the rough fit's noise, the interval, and maybe the band."""
        basis = bsplines(self.axis(x), self.spline.size)
        fit, spread, rough, noise = (part.T @ basis for part in self._fits)
        variance, noise = (spread**2).sum(axis=0), np.sqrt((noise**2).sum(axis=0))
        if self.spline.log_link:
            fit, rough = np.exp(np.minimum([fit, rough], 200))
            variance *= fit**2
        rows = [np.maximum(fit, 0), variance, np.maximum(noise * fit**self.spline.log_link, 1e-300)]
        # With each, the share of the correction for skew, which grows in a band's far tail.
        levels = [(critical_value(self.confidence), 0.2)]
        for z, share in levels + ([(self._band_value, 0.5)] if banded else []):
            if self.spline.log_link:
                # Roots follow the Poisson likelihood, and can reach 0, which exp cannot.
                rows.append(rough * np.maximum(1 - z * noise / 2, 0) ** 2)
                rows.append(rough * (1 + z * noise / 3) ** 3)
            else:
                # A higher rate would have been noisier, which pushes the upper bound out.
                skew = (z * noise) ** 2 / np.maximum(fit, VARIANCE_FLOOR) * share
                rows.append(np.maximum(rough - z * noise, 0))
                rows.append(np.maximum(rough, 0) + z * noise + skew)
        return np.array(rows)

    def trend(self, first: float, later: float) -> float:
        """How many posterior standard deviations the fit is higher at the first point."""
        contrast = bsplines(self.axis(np.array([first, later])), self.spline.size) @ [1, -1]
        fit, spread = self._fits[:2]
        return float(divide(contrast @ fit, np.linalg.norm(contrast @ spread), 0.0))

    @cached_property
    def _band_value(self) -> float:
        size = self.spline.size
        points = bsplines(np.linspace(0, 1, 6 * size), size)
        return band_value(self._fits[-1].T @ points, self.confidence)
