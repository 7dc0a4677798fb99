"""The local characteristics from one state: the orbit, the exit time, the law of the jump."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.space import StateSpace
from pdmp.models.process.kernel import Departures, WeightKernel
from pdmp.models.simulation.cumulative_hazard import (
    MAX_CUMULATIVE_HAZARD,
    CumulativeHazard,
    tabulate_hazard,
)
from pdmp.models.simulation.orbit import (
    HUGE,
    LATEST_TIME,
    ClosedFormOrbit,
    EndlessError,
    SolvedOrbit,
    blow_up,
)
from pdmp.models.simulation.orbit_probes import MOST_CAPPED_STEPS, PROBE_SPACING
from pdmp.numerics.panels import TooRoughError

# Levels of Λ at which the kernel is tried, from the shortest sojourns to the longest.
_PROBED_LEVELS = np.concatenate([np.geomspace(1e-6, 0.02, 8), np.linspace(0.2, 4, 56) ** 2])
# A position so many times that at an end may be a pole. It is one if zooming in raises it so much.
_PEAK, _POLE = 4, 1e6
_ZOOMS = 8  # each by a factor of 32


class Characteristics:
    """Raises InputError, naming the state and the time, wherever the model is not valid."""

    def __init__(
        self,
        code: int,
        space: StateSpace,
        orbit: ClosedFormOrbit | SolvedOrbit,
        exit_time: float,
        rate: Callable[[Array], Array],
        kernel: WeightKernel,
        until: float = np.inf,
    ) -> None:
        """A sojourn is followed no further than the age `until`, and need not end by then."""
        self._until = until
        self._code = code
        self.name = name = space.mode_name(code)
        self.orbit = orbit
        self.kernel = kernel.weights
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
        self.is_cut_short = self.hazard.end < self.exit_time and self.hazard.end == until
        is_spent = self.hazard.total >= MAX_CUMULATIVE_HAZARD or self.hazard.end >= self.exit_time
        if not (is_spent or self.is_cut_short):
            raise self._endless()
        if len(self.probed_times):
            kernel.cumulated(self.departures(self.probed_times))  # which refuses bad weights

    @cached_property
    def probed_times(self) -> Array:
        times = np.unique(self.hazard.invert(_PROBED_LEVELS))
        return times[times < self._until] if self.is_cut_short else times

    def tabulate(self, enough: float) -> CumulativeHazard:
        """Integrate Λ(t) = ∫ λ(Φ(s|x)) ds until it reaches `enough`, or t the exit time."""
        try:
            return tabulate_hazard(
                self.rate,
                self.checked_rate,
                min(self.exit_time, self._until),
                self.orbit.solved_until,
                enough,
                self.orbit.max_step,
            )
        except TooRoughError as error:
            raise InputError(
                f"The rate from state {self.name} varies too fast to integrate near time "
                f"{error.args[0]:.6g}. It must be piecewise smooth, and not random."
            ) from None

    def rate(self, times: Array) -> Array:
        return self._rate(self.orbit(times))

    def checked_rate(self, times: Array) -> Array:
        """Give λ(Φ(t|x)), and refuse the first time at which the flow or the rate is not valid."""
        positions = self.orbit(times)
        rates = self._rate(positions)
        # The ends may be singular: a Weibull rate is infinite at 0, and 1 - (x + t*) may be -1e-16.
        at_an_end = (times == 0) | (times >= self.exit_time * (1 - 1e-13))
        bad = ~(rates >= 0) & ~at_an_end
        if positions.dtype.kind == "f":
            escaped = ~np.isfinite(positions.reshape(len(times), -1)).all(axis=1) & ~at_an_end
            escape = times[escaped].min(initial=np.inf)
            if escaped.any() and escape <= times[bad].min(initial=np.inf):
                usable = np.isfinite(rates[escaped]).all() and not bad.any()
                if not (usable and self._outgrows_floats(escape)):
                    raise blow_up(self.name, escape)
        infinite = np.isposinf(rates) & ~at_an_end
        if infinite.any() and np.ptp(times[infinite]) > 1e-9 * times[infinite].max():
            bad |= infinite  # a stretch of time, not a pole
        if bad.any():
            vanished = bad & ~infinite & self._is_valid_within_error(positions)
            if self._until < np.inf:
                bad &= ~vanished
                rates = np.where(vanished, 0.0, rates)
            elif vanished[bad].all():
                raise EndlessError(
                    f"The rate from state {self.name} has died away by time "
                    f"{times[bad].min():.6g}, and the process may never jump. Simulate `until` a "
                    "time at which the trajectory is censored."
                )
        if bad.any():
            first = np.flatnonzero(bad)[times[bad].argmin()]
            raise InputError(
                f"The rate from state {self.name} is {rates[first]:.6g} at time "
                f"{times[first]:.6g} (position {positions[first]}). It must be finite and not "
                "negative all along the flow."
            )
        return np.where(rates >= 0, rates, np.nan)

    def ends_by_solver_error(self) -> bool:
        """Tell whether long sojourns end at a rate that the solver cannot tell from 0."""
        if isinstance(self.orbit, ClosedFormOrbit) or self.hazard.end == self.exit_time:
            return False
        position = self.orbit(self.probed_times[-1:])
        rate = self._rate(position)[0]
        nearby = np.concatenate([self._rate(each) for each in self.orbit.within_error(position)])
        return bool((np.abs(nearby - rate) > 2 * rate).any())

    def departures(self, ages: Array) -> Departures:
        """Describe jumps at these ages for the kernel."""
        return Departures(np.broadcast_to(self._code, len(ages)), ages, self.orbit(ages))

    def _is_valid_within_error(self, positions: Array) -> Array:
        """Tell where a bad rate may be only the solver's error, as when x tends to 0 at rate x."""
        if isinstance(self.orbit, ClosedFormOrbit):
            return np.zeros(len(positions), dtype=bool)
        return np.any(
            [self._rate(each) >= 0 for each in self.orbit.within_error(positions)], axis=0
        )

    def _endless(self) -> EndlessError:
        """Give the error for a table that ends before the sojourn is sure to."""
        if self.hazard.end < LATEST_TIME:
            return EndlessError(
                f"From state {self.name} the process may not have jumped by time "
                f"{self.hazard.end:.6g}, after {MOST_CAPPED_STEPS:,} steps of max_step. Give a "
                "larger max_step, or simulate `until` an earlier time."
            )
        return EndlessError(
            f"From state {self.name} the process never jumps, with probability "
            f"{np.exp(-self.hazard.total):.3g}: the rate vanishes and there is no boundary. "
            "Simulate `until` a time at which the trajectory is censored, or give the state an "
            "exit time. If the rate is high only in windows briefer than "
            f"{PROBE_SPACING:.1%} of their age, give the model a max_step below their length."
        )

    def _outgrows_floats(self, by: float) -> bool:
        """Tell whether the position overflows steadily by this time, as x·exp(t) does.

        That is no harm where the rate and the kernel can do without x.
        """
        times = np.linspace(0, by, 4097)
        overflow = times[np.argmin(np.isfinite(self._sizes(times)))]
        return bool(HUGE < self._sizes(np.array([0.9 * overflow]))[0] < np.inf)

    def _refuse_poles(self) -> None:
        """Zoom in on the largest position, as x/(1 - x·t) can be infinite between two probes."""
        times = self.hazard.rate.edges
        sizes = self._sizes(times)
        peak = int(sizes.argmax())
        if not np.isfinite(sizes[-1]) and self._outgrows_floats(times[-1]):
            return
        if not 0 < peak < len(times) - 1 or not sizes[peak] > _PEAK * sizes[[0, -1]].min():
            return
        coarse = sizes[peak]
        for _ in range(_ZOOMS):
            times = np.linspace(times[max(peak - 1, 0)], times[min(peak + 1, len(times) - 1)], 65)
            sizes = self._sizes(times)
            peak = int(sizes.argmax())
            if not sizes[peak] < _POLE * coarse:
                raise blow_up(self.name, times[peak])

    def _sizes(self, times: Array) -> Array:
        positions = self.orbit(times)
        if positions.dtype.kind != "f":
            return np.zeros(len(times))
        return np.abs(positions.reshape(len(times), -1)).max(axis=1)
