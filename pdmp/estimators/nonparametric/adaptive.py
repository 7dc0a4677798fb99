"""The hazard of each state's sojourns, smoothed as much as the data ask for."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.risk import RiskSet
from pdmp.estimators.estimator import UnroundedRate
from pdmp.estimators.jackknife import ByTrajectory
from pdmp.numerics.axis import power_axis, stretched_axes
from pdmp.numerics.ensemble import smooth_rates
from pdmp.numerics.few_jumps import FEWEST_EVENTS
from pdmp.numerics.smooth_rate import Bins

_BINS = 80  # on each of the two axes: several to a spline's piece, so that binning adds no bias
_TRENDS = {
    1: "The rate from {} is still climbing as time goes back to 0, and may be infinite there. So "
    "its interval on entry is open above: read the curve, or the mean rate.",
    -1: "The rate from {} is still falling as time goes back to 0, and may be 0 there. So its "
    "interval on entry is open below: read the curve, or the mean rate.",
}


@dataclass(frozen=True)
class Adaptive(ByTrajectory):
    """Penalised splines for each state, averaged by their marginal likelihood. For Poisson counts
    as in Eilers and Marx (1996)."""

    honours = ("entry", "weight")

    def fit_independent(self, sojourns: Sojourns, confidence: float) -> Rate:
        return _AdaptiveRate(sojourns, confidence)


class _AdaptiveRate(UnroundedRate):
    has_band = True

    def __init__(self, sojourns: Sojourns, confidence: float) -> None:
        super().__init__(sojourns, confidence)
        bins = [_bin(risk, self.steps[k], self.offsets[k]) for k, risk in self.risks.items()]
        smooths = smooth_rates(bins, confidence)
        self._smooths = dict(zip(self.risks, smooths, strict=True))
        for state, smooth in self._smooths.items():
            self.start[state], self.end[state] = smooth.bins.edges[[0, -1]]
        if sparse := [k for k, fit in self._smooths.items() if fit.events and not fit.members]:
            self.notes.append(
                Note(
                    "constant_for_few_jumps",
                    f"From {name_states(sojourns.states[sparse])}, there are under "
                    f"{FEWEST_EVENTS} jumps or too few distinct times for a curve. The rate there "
                    "is taken as constant unless the jumps rule that out; its interval is wide, "
                    "as it may not be.",
                )
            )
        for trend, note in _TRENDS.items():
            if found := [k for k, fit in self._smooths.items() if fit.trend_at_zero == trend]:
                self.notes.append(
                    Note("trend_at_zero", note.format(name_states(sojourns.states[found])))
                )

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        table = self._smooths[state].at(times, banded)
        unseen = np.searchsorted(self.risks[state].gaps.ravel(), times) % 2 == 1
        return {name: np.where(unseen, np.nan, column) for name, column in table.items()}

    def curve_times(self, state: int) -> Array:
        # An even grid would step over what a fit on log time has found near 0.
        risk = self.risks[state]
        return risk.curve_times(risk.reach, self._smooths[state].spans_decades)


def _bin(risk: RiskSet, step: float, offset: float) -> Bins:
    # The time after the reach is too thinly seen for a curve, but a handful of jumps all count.
    end = risk.reach if len(risk.event_times) > 100 else float(risk.time[-1])
    fine, mild = stretched_axes(risk.start, end, risk.event_times, risk.typical, 2 * step)
    even = np.linspace(risk.start, end, _BINS)
    edges = np.append(fine.grid(max(_BINS, int(12 * fine.span))), even)
    power = power_axis(fine, risk.event_times, step)
    if power is not None:
        earliest = power.grid(int(4 * power.span) + 2)
        edges = np.append(edges, earliest[earliest < fine.low + fine.width / 4])
    exposure = risk.exposure(_between_ties(edges, risk, step, offset))
    return Bins(exposure.edges, exposure.events, exposure.time_at_risk, fine, mild, power)


def _between_ties(edges: Array, risk: RiskSet, step: float, offset: float) -> Array:
    """Move inner edges to where no rounded value can lie, or bins would catch them unevenly."""
    start, end, times = risk.start, edges.max(), risk.event_times
    if step:
        edges = offset + (np.floor((edges - offset) / step + 1e-6) + 0.5) * step
    elif len(times) > 3:
        after = np.clip(times.count_to(edges, "left"), 2, len(times) - 2)
        before, low, high, beyond = times[after + np.c_[-2:2]]
        tied = ((before == low) | (high == beyond)) & (low < edges) & (edges <= high)
        edges = np.where(tied, (low + high) / 2, edges)
    inner = (edges > start * (1 + 1e-9) + end * 1e-18) & (edges < end * (1 - 1e-9))
    return np.unique(np.concatenate([[start, end], edges[inner]]))
