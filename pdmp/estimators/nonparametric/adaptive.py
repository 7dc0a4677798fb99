"""The hazard of each state's sojourns, smoothed as much as the data ask for.

The ages from a state are cut into bins. A bin with the time at risk T_j is taken to have
N_j ~ Poisson(λ(t_j) T_j) jumps, which is the likelihood of a rate that is constant within bins.
`numerics/ensemble.py` fits λ to those counts.
"""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array, OrderStatistics, Table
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
# Long axes have so many bins for each factor of e: a few to each of their spline's coefficients.
_BINS_PER_SPAN = 12
_BINS_PER_SPAN_OF_LOG_AGE = 4
# With more jumps, the thinly seen ages after a state's reach are left out. With so few, all count.
_FEW_JUMPS = 100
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
    """A smooth rate against the age, for each state that has an estimate."""

    has_band = True

    def __init__(self, sojourns: Sojourns, confidence: float) -> None:
        super().__init__(sojourns, confidence)
        samples = [
            _bin_by_age(risk, self.steps[state], self.offsets[state])
            for state, risk in self.risks.items()
        ]
        self._smooths = dict(zip(self.risks, smooth_rates(samples, confidence), strict=True))
        for state, smooth in self._smooths.items():
            self.start[state] = smooth.bins.edges[0]
            self.end[state] = smooth.bins.edges[-1]
        self._note_constant_rates(sojourns.states)
        self._note_trends(sojourns.states)

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        table = self._smooths[state].at(times, banded)
        # A time lies in a gap, with nobody at risk, if an odd number of the gaps' ends precede it.
        in_gap = np.searchsorted(self.risks[state].gaps.ravel(), times) % 2 == 1
        return {name: np.where(in_gap, np.nan, column) for name, column in table.items()}

    def curve_times(self, state: int) -> Array:
        # An even grid would step over what a fit on log age shows near 0.
        risk = self.risks[state]
        return risk.curve_times(risk.reach, self._smooths[state].spans_decades)

    def _note_constant_rates(self, labels: Array) -> None:
        """Name the states that have jumps, but too few for a spline."""
        states = [state for state, fit in self._smooths.items() if fit.events and not fit.members]
        if states:
            self.notes.append(
                Note(
                    "constant_for_few_jumps",
                    f"From {name_states(labels[states])}, there are under "
                    f"{FEWEST_EVENTS} jumps or too few distinct times for a curve. The rate there "
                    "is taken as constant unless the jumps rule that out; its interval is wide, "
                    "as it may not be.",
                )
            )

    def _note_trends(self, labels: Array) -> None:
        """Name the states whose interval at age 0 is open on one side."""
        for trend, text in _TRENDS.items():
            states = [state for state, fit in self._smooths.items() if fit.trend_at_zero == trend]
            if states:
                self.notes.append(
                    Note.assumption("trend_at_zero", text.format(name_states(labels[states])))
                )


def _bin_by_age(risk: RiskSet, step: float, offset: float) -> Bins:
    """Count one state's jumps and time at risk, in bins that are narrow on each of its axes.

    The ages were rounded to the grid offset + k·step, unless the step is 0.
    """
    end = risk.reach if len(risk.event_times) > _FEW_JUMPS else float(risk.time[-1])
    fine, mild = stretched_axes(risk.start, end, risk.event_times, risk.typical, finest=2 * step)
    power = power_axis(fine, risk.event_times, step)

    grids = [
        fine.grid(max(_BINS, int(_BINS_PER_SPAN * fine.span))),
        np.linspace(risk.start, end, _BINS),
    ]
    if power is not None:
        # Log age needs more edges only well within the even part of the fine axis.
        by_log_age = power.grid(int(_BINS_PER_SPAN_OF_LOG_AGE * power.span) + 2)
        grids.append(by_log_age[by_log_age < fine.low + fine.width / 4])
    exposure = risk.exposure(_between_ties(np.concatenate(grids), risk, step, offset))
    return Bins(exposure.edges, exposure.events, exposure.time_at_risk, fine, mild, power)


def _between_ties(edges: Array, risk: RiskSet, step: float, offset: float) -> Array:
    """Move the inner edges to where no rounded value can lie, and give them sorted and distinct.

    Otherwise some bins would catch more of the possible values than others.
    """
    start = risk.start
    end = edges.max()
    if step > 0:
        # The margin sends an edge on the grid upwards, whichever way it was rounded.
        steps_below = np.floor((edges - offset) / step + 1e-6)
        edges = offset + (steps_below + 0.5) * step
    elif len(risk.event_times) >= 4:
        edges = _midway_beside_ties(edges, risk.event_times)
    # An edge within a rounding error of an end would leave a sliver of a bin.
    inner = (edges > start * (1 + 1e-9) + end * 1e-18) & (edges < end * (1 - 1e-9))
    return np.unique(np.concatenate([[start, end], edges[inner]]))


def _midway_beside_ties(edges: Array, times: OrderStatistics) -> Array:
    """Move each edge midway between the jumps on either side of it, if one of those is tied."""
    rank_above = np.clip(times.count_to(edges, "left"), 2, len(times) - 2)
    below = times[rank_above - 1]
    above = times[rank_above]
    tied = (times[rank_above - 2] == below) | (times[rank_above + 1] == above)
    between = (below < edges) & (edges <= above)
    return np.where(tied & between, (below + above) / 2, edges)
