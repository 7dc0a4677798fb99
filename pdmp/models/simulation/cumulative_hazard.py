"""The cumulative hazard Λ(t) = ∫₀ᵗ λ(Φ(s|x)) ds of the sojourns from one state, and its inverse.

A duration is simulated by inversion: it is Λ⁻¹(E) for a standard exponential E. `CumulativeHazard`
evaluates and inverts a table of the rate, and `tabulate_hazard` makes that table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.models.simulation.orbit import LATEST_TIME
from pdmp.models.simulation.orbit_probes import CAPPED_STEPS_AT_ONCE, MOST_CAPPED_STEPS, probe_times
from pdmp.numerics.panels import Panels, TooRoughError, horner, refine

# From (m,) times to the (m,) rates along the orbit.
RateOfTime = Callable[[Array], Array]

# No exponential variate made from 64 random bits exceeds this.
MAX_CUMULATIVE_HAZARD = 45.0
TOLERANCE = 1e-9  # on Λ at a simulated duration
_RARE_LEVEL = 14.0  # of Λ: fewer than one sojourn in a million gets so far

# The fast inverse is a quintic in each of so many cells. More take longer to fit, and leave fewer
# levels to Newton's method. Each quintic is fitted at Chebyshev's nodes, and checked at the
# extrema between them, where its error is largest.
_CELLS = 256
_FITTED = (1 - np.cos(np.pi * (np.arange(6) + 0.5) / 6)) / 2
_CHECKED = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
_TO_QUINTIC = np.linalg.inv(np.vander(_FITTED, increasing=True))
_MAX_NEWTON_STEPS = 60  # enough for bisection alone to reach the last digit

_PANEL_TOLERANCE = 1e-12  # so that the errors of a thousand panels stay within TOLERANCE
_MAX_LOG_SLACK = 12  # past the rare level, that tolerance grows by at most exp(this)
# The table grows by a window of 12 octaves at a time, with 48 panels to each. More panels see
# narrower features of the rate, and cost time in every model.
_WINDOW = 2 ** (np.arange(1, 12 * 48 + 1) / 48)
_FIRST_PANEL = 2.0**-9  # as a share of the typical time
_COSTLY_GROWTH = 1.2  # of the time in one window, where the orbit must be solved as it goes

# Beside the regular probes, the panels are checked at so many random points, and at far more once
# one check has failed. More see narrower pulses, and cost time.
_FIRST_PROBES = 2**10
_LATER_PROBES = 2**18
# A probe fails if the table is off by this share of the rate, and by this much of Λ over its panel.
_RELATIVE_MISS = 1e-3
_ABSOLUTE_MISS = 1e-5
# These limits trade the number of pulses that can be followed against the wait for a refusal.
_ATTEMPTS = 30
_MOST_NEW_EDGES = 2000


class _FastInverse(NamedTuple):
    """Λ⁻¹ as a quintic on each of the cells that are even in √Λ, and on one more for the rest.

    The root makes the inverse smooth at 0 for a rate that starts from 0 with a slope.
    """

    cells_per_root: float
    quintics: Array  # (6, cells + 1): the coefficients of the powers of the share of a cell
    inaccurate: Array  # (cells + 1,): whether the quintic may miss TOLERANCE


@dataclass(frozen=True)
class CumulativeHazard:
    """Λ, from a rate that is tabulated up to the exit time, or until no sojourn can have lasted."""

    rate: Panels
    exit_time: float

    @cached_property
    def at_edges(self) -> Array:
        """The (panels + 1,) values of Λ at the edges of the panels."""
        return np.append(0.0, np.cumsum(self.rate.integrals[0]))

    @property
    def end(self) -> float:
        """The last time of the table."""
        return float(self.rate.edges[-1])

    @property
    def total(self) -> float:
        """The value of Λ at the end of the table."""
        return float(self.at_edges[-1])

    def __call__(self, times: Array) -> Array:
        """Give Λ at (m,) times. It stays level past the end of the table."""
        panel, z = self.rate.locate(np.minimum(times, self.end))
        within_panel = horner(self.rate.integral_powers[:, 0].take(panel, axis=1), z)
        return self.at_edges[panel] + within_panel

    def invert(self, levels: Array) -> Array:
        """Give the (m,) times at which Λ reaches the levels, or else the end of the table."""
        inverse = self._fast_inverse
        share = np.sqrt(levels) * inverse.cells_per_root
        cell = share.astype(np.intp)
        share -= cell
        # Clipping sends every higher level to the last cell.
        times = horner(inverse.quintics.take(cell, axis=1, mode="clip"), share)
        inaccurate = inverse.inaccurate.take(cell, mode="clip")
        if inaccurate.any():
            times[inaccurate] = self._solve(np.minimum(levels[inaccurate], self.total))
            times[levels >= self.total] = self.end
        return times.clip(0, self.end, out=times)

    @cached_property
    def _fast_inverse(self) -> _FastInverse:
        """Interpolate Λ⁻¹ up to the rare level, and check each cell by mapping back through Λ."""
        cells_per_root = _CELLS / np.sqrt(np.clip(self.total, 1e-24, _RARE_LEVEL))

        def levels_at(shares: Array) -> Array:
            return ((np.arange(_CELLS) + shares[:, None]) / cells_per_root).ravel() ** 2

        quintics = _TO_QUINTIC @ self._solve(levels_at(_FITTED)).reshape(-1, _CELLS)
        times = np.maximum(np.vander(_CHECKED, 6, increasing=True) @ quintics, 0)
        errors = np.abs(self(times.ravel()) - levels_at(_CHECKED)).reshape(-1, _CELLS)
        inaccurate = errors.max(axis=0) > TOLERANCE / 4  # a margin for the points between

        # Higher levels are forced jumps at the end, unless the table goes on past the cells.
        constant_at_end = np.array([self.end, 0, 0, 0, 0, 0])
        return _FastInverse(
            cells_per_root,
            np.column_stack([quintics, constant_at_end]),
            np.append(inaccurate, self.total > _RARE_LEVEL),
        )

    def _solve(self, levels: Array) -> Array:
        """Solve Λ(t) = level for (m,) levels, by Newton's method within each one's panel.

        The unknown is the panel's z in [−1, 1]. A step that would leave the bracket of the root
        gives way to bisection.
        """
        panel = np.searchsorted(self.at_edges[1:-1], levels)
        remaining = levels - self.at_edges[panel]
        half_widths = self.rate.widths[panel] / 2
        integral = self.rate.integral_powers[:, 0].take(panel, axis=1)
        derivative = self.rate.powers[:, 0].take(panel, axis=1) * half_widths

        # The first guess is exact for a rate that is constant over the panel.
        z = np.clip(2 * divide(remaining, self.rate.integrals[0, panel], 0.5) - 1, -1, 1)
        low = np.full_like(z, -1)
        high = np.full_like(z, 1)
        for _ in range(_MAX_NEWTON_STEPS):
            excess = horner(integral, z) - remaining
            unsolved = (np.abs(excess) > 1e-13 * levels) & (high - low > 1e-14)
            if not unsolved.any():
                break
            too_early = excess < 0
            low = np.where(too_early, z, low)
            high = np.where(too_early, high, z)
            newton = z - divide(excess, horner(derivative, z))
            bracketed = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            z = np.where(unsolved, bracketed, z)
        return self.rate.edges[panel] + (z + 1) * half_widths


def tabulate_hazard(
    rough_rate: RateOfTime,
    checked_rate: RateOfTime,
    exit_time: float,
    cheap_until: float,
    enough: float = MAX_CUMULATIVE_HAZARD,
    max_step: float = np.inf,
) -> CumulativeHazard:
    """Tabulate the rate from time 0 until the exit time, or until Λ has reached `enough`.

    The panels grow geometrically, so that no unit of time is special. `rough_rate` scouts ahead
    and may return anything. `checked_rate` raises on a bad value, and sees only times that a
    sojourn can reach. Past `cheap_until` the orbit is not yet solved, so the scouting is shorter.
    The table is held against the rate every `max_step`, and ends early if those steps run out.
    """
    end = min(exit_time, LATEST_TIME, MOST_CAPPED_STEPS * max_step)
    longest_window = CAPPED_STEPS_AT_ONCE * max_step
    target = enough + 1  # with a margin for the error of the scouting
    first_edge = _typical_time(rough_rate, min(end, cheap_until)) * _FIRST_PANEL
    first_edge = min(first_edge, longest_window)
    edges = np.array([0.0, first_edge])
    parts: list[Panels] = []
    total = 0.0
    while total < enough and edges[0] < end:
        # 1. Lay out the next window.
        stop = min(end, edges[-1] + longest_window, max(cheap_until, _COSTLY_GROWTH * edges[-1]))
        edges = np.append(edges, np.unique(np.minimum(edges[-1] * _WINDOW, stop)))
        edges = edges[np.append(True, np.diff(edges) > 0)]

        # 2. Cut it short where no sojourn is left.
        rough_levels = total + _midpoint_integral(rough_rate, edges)
        edges = edges[: np.searchsorted(rough_levels, target) + 1]

        # 3. Refine it. Past the rare level, the tolerance is on the probability exp(−Λ).
        at_starts = rough_levels[: len(edges) - 1]
        slack = np.exp(np.clip(at_starts - _RARE_LEVEL, 0, _MAX_LOG_SLACK))
        tolerance = _PANEL_TOLERANCE * slack
        part = _verified_panels(checked_rate, edges, tolerance, target - total, max_step)
        parts.append(part)
        total += part.integrals.sum()
        edges = part.edges[-1:]
    all_edges = np.concatenate([[0.0], *(part.edges[1:] for part in parts)])
    values = np.concatenate([part.values for part in parts], axis=1)
    return CumulativeHazard(Panels(all_edges, values), exit_time)


def _midpoint_integral(rate: RateOfTime, edges: Array) -> Array:
    """Integrate the rate from the first edge to each by the midpoint rule, skipping bad values."""
    steps = np.diff(edges) * rate((edges[:-1] + edges[1:]) / 2)
    return np.append(0.0, np.cumsum(np.nan_to_num(steps, posinf=0).clip(0, 1e300)))


def _verified_panels(
    rate: RateOfTime, edges: Array, tolerance: Array, enough: float, max_step: float
) -> Panels:
    """Refine the panels until they also agree with the rate at fresh points.

    Refinement alone would miss a pulse that lies between a panel's nodes. A pulse that a probe
    hits gets an edge, which refinement cannot miss. The panels may then stop short of the last
    edge, once their integral is `enough`.
    """
    for attempt in range(_ATTEMPTS):
        panels = refine(lambda times: rate(times)[None], edges, tolerance)
        if attempt > 0:  # with what was missed, the hazard may be spent much sooner
            kept = np.searchsorted(np.cumsum(panels.integrals[0]), enough) + 1
            panels = Panels(panels.edges[: kept + 1], panels.values[:, :kept])
        end = panels.edges[-1]

        count = _FIRST_PROBES if attempt == 0 else _LATER_PROBES
        regular = probe_times(edges[0], end, max_step)[1:-1]
        times = np.append(regular, _random_times(edges, end, count, attempt))
        missed = _missed_times(rate, panels, times)
        if len(missed) == 0:
            return panels

        # Misses within a few probes of each other belong to one pulse.
        spacing = (end - edges[0]) / count
        pulses = missed[np.append(True, np.diff(missed) > 4 * spacing)]
        edges = np.union1d(np.append(edges[edges < end], end), pulses[:_MOST_NEW_EDGES])
        tolerance = np.full(len(edges) - 1, TOLERANCE / 10)
    raise TooRoughError(float(pulses[0]))


def _random_times(edges: Array, end: float, count: int, attempt: int) -> Array:
    """Give times before `end`, from a stratified sample with equally many between any two edges.

    After the first attempt, as many again are even in time. The attempt is also the seed, so that
    a model's table is always the same, and a simulation's random stream is not touched.
    """
    shares = (np.arange(count) + np.random.default_rng(attempt).random(count)) / count
    times = np.interp(shares * (len(edges) - 1), np.arange(len(edges)), edges)
    if attempt > 0:
        times = np.append(times, edges[0] + shares * (end - edges[0]))
    return times[times < end]


def _missed_times(rate: RateOfTime, panels: Panels, times: Array) -> Array:
    """Give, in rising order, those of the times at which the panels are far from the rate."""
    exact = rate(times)
    tabulated = panels(times)[0]
    with np.errstate(invalid="ignore"):
        error = np.abs(exact - tabulated)
    far = error > _RELATIVE_MISS * exact
    panel, _ = panels.locate(times[far])
    return np.sort(times[far][error[far] * panels.widths[panel] > _ABSOLUTE_MISS])


def _typical_time(rate: RateOfTime, end: float) -> float:
    """Give roughly the first time by which a jump is no longer unlikely, or else the end.

    That is the first power of 2 at which Σ_k λ(2^k) 2^k, a crude Λ, reaches a half.
    """
    times = 2.0 ** np.arange(-200, 200)
    times = np.append(times[times < end], min(end, times[-1]))
    with np.errstate(all="ignore"):
        hazard = np.cumsum(np.abs(rate(times)) * times)
    likely = (hazard >= 0.5) | np.isnan(hazard)
    if likely.any():
        return float(times[likely.argmax()])
    if end < 2.0**200:
        return float(times[-1])
    # With no end, the rate may be a pulse between the probes, so begin early.
    return 2.0**-60
