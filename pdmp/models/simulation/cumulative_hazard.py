"""The cumulative hazard Λ(t) of the sojourns from one state, and its inverse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.models.simulation.orbit import LATEST_TIME
from pdmp.numerics.panels import Panels, TooRoughError, horner, refine

# No exponential variate made from 64 random bits exceeds this.
MAX_CUMULATIVE_HAZARD = 45.0
TOLERANCE = 1e-9  # on Λ at a simulated duration
_PANEL_TOLERANCE = 1e-12
_WINDOW = 2 ** (np.arange(1, 12 * 48 + 1) / 48)  # 12 octaves of 48 panels
_FIRST_PROBES, _LATER_PROBES, _ATTEMPTS, _MOST_NEW_EDGES = 2**10, 2**18, 30, 2000

# The fast inverse is a quintic in each of these cells, which are even in √Λ.
_CELLS = 256
_TABULATED = 14.0
_FITTED = (1 - np.cos(np.pi * (np.arange(6) + 0.5) / 6)) / 2
_CHECKED = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
_TO_QUINTIC = np.linalg.inv(np.vander(_FITTED, increasing=True))


@dataclass(frozen=True)
class CumulativeHazard:
    """Tabulated up to the exit time, or until no sojourn can have lasted."""

    rate: Panels
    exit_time: float

    @cached_property
    def at_edges(self) -> Array:
        return np.append(0.0, np.cumsum(self.rate.integrals[0]))

    @property
    def end(self) -> float:
        return float(self.rate.edges[-1])

    @property
    def total(self) -> float:
        return float(self.at_edges[-1])

    def __call__(self, times: Array) -> Array:
        panel, z = self.rate.locate(np.minimum(times, self.end))
        return self.at_edges[panel] + horner(self.rate.integral_powers[:, 0].take(panel, 1), z)

    def invert(self, levels: Array) -> Array:
        """The times at which Λ reaches the levels; the end of the table where it never does."""
        scale, quintics, unfit = self._fast_inverse
        scaled = np.sqrt(levels) * scale
        cell = scaled.astype(np.intp)
        scaled -= cell
        times = horner(quintics.take(cell, axis=1, mode="clip"), scaled)
        if (slow := unfit.take(cell, mode="clip")).any():
            times[slow] = self._solve(np.minimum(levels[slow], self.total))
            times[levels >= self.total] = self.end
        return times.clip(0, self.end, out=times)

    @cached_property
    def _fast_inverse(self) -> tuple[float, Array, Array]:
        """Cells per unit of √Λ, each cell's quintic, and the cells where it misses TOLERANCE."""
        scale = _CELLS / np.sqrt(np.clip(self.total, 1e-24, _TABULATED))
        cells = np.arange(_CELLS)
        times = self._solve(((cells + _FITTED[:, None]) / scale).ravel() ** 2)
        quintics = _TO_QUINTIC @ times.reshape(-1, _CELLS)
        guessed = np.maximum(np.vander(_CHECKED, 6, increasing=True) @ quintics, 0)
        misses = self(guessed.ravel()) - ((cells + _CHECKED[:, None]) / scale).ravel() ** 2
        unfit = np.abs(misses).reshape(-1, _CELLS).max(axis=0) > TOLERANCE / 4
        # One more cell takes all higher levels: forced jumps, unless the table goes on.
        beyond = np.c_[[self.end, 0, 0, 0, 0, 0]]
        return scale, np.hstack([quintics, beyond]), np.append(unfit, self.total > _TABULATED)

    def _solve(self, levels: Array) -> Array:
        """Newton's method, kept inside a bracket."""
        panel = np.searchsorted(self.at_edges[1:-1], levels)
        wanted = levels - self.at_edges[panel]
        half_widths = self.rate.widths[panel] / 2
        integral = self.rate.integral_powers[:, 0].take(panel, 1)
        slope = self.rate.powers[:, 0].take(panel, 1) * half_widths
        z = np.clip(2 * divide(wanted, self.rate.integrals[0, panel], 0.5) - 1, -1, 1)
        low, high = -np.ones_like(z), np.ones_like(z)
        for _ in range(60):
            excess = horner(integral, z) - wanted
            unsolved = (np.abs(excess) > 1e-13 * levels) & (high - low > 1e-14)
            if not unsolved.any():
                break
            low, high = np.where(excess < 0, z, low), np.where(excess < 0, high, z)
            step = z - divide(excess, horner(slope, z))
            step = np.where((low < step) & (step < high), step, (low + high) / 2)
            z = np.where(unsolved, step, z)
        return self.rate.edges[panel] + (z + 1) * half_widths


def tabulate_hazard(
    rough_rate: Callable[[Array], Array],
    checked_rate: Callable[[Array], Array],
    exit_time: float,
    cheap_until: float,
    enough: float = MAX_CUMULATIVE_HAZARD,
) -> CumulativeHazard:
    """Integrate the rate on geometric panels, so that no unit of time is special.

    ``rough_rate`` scouts ahead and may return anything; ``checked_rate`` raises on a bad value
    and sees only times that a sojourn can reach. Past ``cheap_until`` the scouting is shorter.
    """
    end = min(exit_time, LATEST_TIME)
    time = _typical_time(rough_rate, min(end, cheap_until)) * 2.0**-9
    edges = np.array([0.0, time])
    parts: list[Panels] = []
    total = 0.0
    while total < enough and edges[0] < end:
        stop = min(end, max(cheap_until, 1.2 * time))
        ahead = time * _WINDOW
        edges = np.append(edges, np.unique(np.minimum(ahead, stop)))
        edges = edges[np.append(True, np.diff(edges) > 0)]
        steps = np.diff(edges) * rough_rate((edges[:-1] + edges[1:]) / 2)
        before = total + np.append(0.0, np.cumsum(np.nan_to_num(steps, posinf=0).clip(0, 1e300)))
        edges = edges[: np.searchsorted(before, enough + 1) + 1]
        # Where fewer than one sojourn in a million is left, the tolerance is on probability.
        slack = np.exp(np.clip(before[: len(edges) - 1] - _TABULATED, 0, 12))
        parts.append(_verified(checked_rate, edges, _PANEL_TOLERANCE * slack, enough + 1 - total))
        edges = parts[-1].edges
        total += parts[-1].integrals.sum()
        time = edges[-1]
        edges = edges[-1:]
    all_edges = np.concatenate([[0.0], *(part.edges[1:] for part in parts)])
    values = np.concatenate([part.values for part in parts], axis=1)
    return CumulativeHazard(Panels(all_edges, values), exit_time)


def _verified(
    rate: Callable[[Array], Array], edges: Array, tolerance: Array, enough: float
) -> Panels:
    """Panels that agree with the rate at fresh points too: a window may lie between their nodes."""
    allowed, count = tolerance, _FIRST_PROBES
    for attempt in range(_ATTEMPTS):
        panels = refine(lambda t: rate(t)[None], edges, allowed)
        if attempt:  # with what was missed, the hazard may be spent much sooner
            kept = np.searchsorted(np.cumsum(panels.integrals[0]), enough) + 1
            panels = Panels(panels.edges[: kept + 1], panels.values[:, :kept])
        shares = (np.arange(count) + np.random.default_rng(attempt).random(count)) / count
        times = np.interp(shares * (len(edges) - 1), np.arange(len(edges)), edges)
        if attempt:
            times = np.append(times, edges[0] + shares * (panels.edges[-1] - edges[0]))
        times = times[times < panels.edges[-1]]
        true, fitted = rate(times), panels(times)[0]
        with np.errstate(invalid="ignore"):
            gap = np.abs(true - fitted)
        missed = (gap > 1e-3 * true) & (gap * panels.widths[panels.locate(times)[0]] > 1e-5)
        if not missed.any():
            return panels
        # A point in each of the earliest windows becomes an edge, which refinement cannot miss.
        times = np.sort(times[missed])
        times = times[np.append(True, np.diff(times) > 4 * (panels.edges[-1] - edges[0]) / count)]
        coarse = np.union1d(edges[edges < panels.edges[-1]], panels.edges[-1:])
        edges = np.union1d(coarse, times[:_MOST_NEW_EDGES])
        allowed, count = np.full(len(edges) - 1, TOLERANCE / 10), _LATER_PROBES
    raise TooRoughError(float(times[0]))


def _typical_time(rate: Callable[[Array], Array], end: float) -> float:
    """About the first time by which a jump is no longer unlikely."""
    times = 2.0 ** np.arange(-200, 200)
    times = np.append(times[times < end], min(end, times[-1]))
    with np.errstate(all="ignore"):
        hazard = np.cumsum(np.abs(rate(times)) * times)
    likely = ~(hazard < 0.5)
    if likely.any():
        return float(times[likely.argmax()])
    # The rate may be a pulse between the probes, so begin early.
    return float(times[-1] if end < 2.0**200 else 2.0**-60)
