"""The local characteristics from one state: the orbit, the exit time, the law of the jump."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.models.simulation.cumulative_hazard import (
    MAX_CUMULATIVE_HAZARD,
    CumulativeHazard,
    tabulate_hazard,
)
from pdmp.models.simulation.orbit import HUGE, ClosedFormOrbit, SolvedOrbit, blow_up
from pdmp.numerics.panels import TooRoughError

# Levels of Λ at which the kernel is tried, from the shortest sojourns to the longest.
_PROBED_LEVELS = np.concatenate([np.geomspace(1e-6, 0.02, 8), np.linspace(0.2, 4, 56) ** 2])


class Characteristics:
    """Raises InputError, naming the state and the time, wherever the model is not valid."""

    def __init__(
        self,
        name: str,
        orbit: ClosedFormOrbit | SolvedOrbit,
        exit_time: float,
        rate: Callable[[Array], Array],
        kernel: Callable[[Array], Array],
    ) -> None:
        self.name, self.orbit, self.kernel = name, orbit, kernel
        self._rate = rate
        self.exit_time = min(exit_time, orbit.boundary_time) if exit_time > 0 else exit_time
        if not self.exit_time > 0:
            raise InputError(
                f"State {name} has exit time {self.exit_time:.6g}. Every post-jump state must "
                "lie strictly inside the boundary."
            )
        self.hazard = self.tabulate(MAX_CUMULATIVE_HAZARD)
        if orbit.boundary_time < self.exit_time:  # met while the rate was being integrated
            self.exit_time = orbit.boundary_time
            self.hazard = self.tabulate(MAX_CUMULATIVE_HAZARD)
        self._refuse_poles()
        if self.hazard.total < MAX_CUMULATIVE_HAZARD and self.hazard.end < self.exit_time:
            raise InputError(
                f"From state {name} the process never jumps, with probability "
                f"{np.exp(-self.hazard.total):.3g}: the rate vanishes and there is no boundary. "
                "Give the state an exit time, or a rate whose integral diverges."
            )
        self.cumulated_weights(self.probed_times)

    @cached_property
    def probed_times(self) -> Array:
        return np.unique(self.hazard.invert(_PROBED_LEVELS))

    def tabulate(self, enough: float) -> CumulativeHazard:
        try:
            return tabulate_hazard(
                self.rate, self.checked_rate, self.exit_time, self.orbit.solved_until, enough
            )
        except TooRoughError as error:
            raise InputError(
                f"The rate from state {self.name} varies too fast to integrate near time "
                f"{error.args[0]:.6g}. It must be piecewise smooth, and not random."
            ) from None

    def rate(self, times: Array) -> Array:
        return self._rate(self.orbit(times))

    def checked_rate(self, times: Array) -> Array:
        positions = self.orbit(times)
        rates = self._rate(positions)
        # The ends may be singular: a Weibull rate is infinite at 0, and 1 - (x + t*) may be -1e-16.
        at_an_end = (times == 0) | (times >= self.exit_time * (1 - 1e-13))
        bad = ~(rates >= 0) & ~at_an_end
        if positions.dtype.kind == "f":
            lost = ~np.isfinite(positions.reshape(len(times), -1)).all(axis=1) & ~at_an_end
            if lost.any() and (first := times[lost].min()) <= times[bad].min(initial=np.inf):
                usable = np.isfinite(rates[lost]).all() and not bad.any()
                if not (usable and self._outgrows_floats(first)):
                    raise blow_up(self.name, first)
        infinite = np.isposinf(rates) & ~at_an_end
        if infinite.any() and np.ptp(times[infinite]) > 1e-9 * times[infinite].max():
            bad |= infinite  # a stretch of time, not a pole
        if bad.any():
            first = np.flatnonzero(bad)[times[bad].argmin()]
            raise InputError(
                f"The rate from state {self.name} is {rates[first]:.6g} at time "
                f"{times[first]:.6g} (position {positions[first]}). It must be finite and not "
                "negative all along the flow."
            )
        return np.where(rates >= 0, rates, np.nan)

    def cumulated_weights(self, times: Array) -> Array:
        """The kernel's (states, m) weights for jumps at these times, summed down the states."""
        weights = self.kernel(self.orbit(times)).T
        cumulated = _cumulate(weights)
        totals = cumulated[-1]
        if not (weights.min() >= 0 and totals.min() > 0 and totals.max() < np.inf):
            bad = ~((weights >= 0).all(axis=0) & (totals > 0) & (totals < np.inf))
            first = np.flatnonzero(bad)[times[bad].argmin()]
            fault = "are all 0" if not weights[:, first].any() else "are negative or not finite"
            raise InputError(
                f"The kernel's weights {fault} for a jump from state {self.name} at time "
                f"{times[first]:.6g}. They must be finite, not negative, and not all 0."
            )
        return cumulated

    def _outgrows_floats(self, by: float) -> bool:
        """As x·exp(t) does. That is no harm where the rate and the kernel can do without x."""
        times = np.linspace(0, by, 4097)
        lost = times[np.argmin(np.isfinite(self._sizes(times)))]
        return bool(HUGE < self._sizes(np.array([0.9 * lost]))[0] < np.inf)

    def _refuse_poles(self) -> None:
        """A closed form such as x/(1 - x·t) passes through infinity between any two probes."""
        times = self.hazard.rate.edges
        sizes = self._sizes(times)
        peak = int(sizes.argmax())
        if not np.isfinite(sizes[-1]) and self._outgrows_floats(times[-1]):
            return
        if not 0 < peak < len(times) - 1 or not sizes[peak] > 4 * sizes[[0, -1]].min():
            return
        coarse = sizes[peak]
        for _ in range(8):
            times = np.linspace(times[max(peak - 1, 0)], times[min(peak + 1, len(times) - 1)], 65)
            sizes = self._sizes(times)
            peak = int(sizes.argmax())
            if not sizes[peak] < 1e6 * coarse:
                raise blow_up(self.name, times[peak])

    def _sizes(self, times: Array) -> Array:
        positions = self.orbit(times)
        if positions.dtype.kind != "f":
            return np.zeros(len(times))
        return np.abs(positions.reshape(len(times), -1)).max(axis=1)


def _cumulate(weights: Array) -> Array:
    if len(weights) > 64:
        return np.cumsum(weights, axis=0)
    # Row by row is several times faster than cumsum down a short axis.
    cumulated = np.empty(weights.shape)
    cumulated[0] = weights[0]
    for row in range(1, len(weights)):
        np.add(cumulated[row - 1], weights[row], out=cumulated[row])
    return cumulated
