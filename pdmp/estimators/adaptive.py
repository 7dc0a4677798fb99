"""The hazard of each state's sojourns, smoothed as much as the data ask for."""

from dataclasses import dataclass

import numpy as np

from pdmp.arrays import Array, Table
from pdmp.counting.risk import RiskSet
from pdmp.estimators.contract import Estimate, Evidence, collect_states
from pdmp.labels import name_states
from pdmp.smoothing.axis import Axis
from pdmp.smoothing.ensemble import FEWEST_EVENTS, Bins, SmoothRate, smooth_rates

_BINS = 80  # on each of the two axes


def estimate(evidence: Evidence) -> Estimate:
    risks = {int(state): evidence.risk_set(state) for state in evidence.estimable}
    smooths = smooth_rates(
        [_bin(risk, evidence.step) for risk in risks.values()], evidence.confidence
    )
    fits = {
        state: _StateHazard(risk, smooth)
        for (state, risk), smooth in zip(risks.items(), smooths, strict=True)
    }
    sparse = [state for state, fit in fits.items() if fit.smooth.events and not fit.smooth.members]
    notes = []
    if sparse:
        notes.append(
            f"From {name_states(evidence.counting.states[sparse])}, there are under "
            f"{FEWEST_EVENTS} jumps or too few distinct times. The rate and its interval there "
            "assume that it is constant."
        )
    return Estimate(collect_states(evidence, fits), notes)


@dataclass(frozen=True)
class _StateHazard:
    risk: RiskSet
    smooth: SmoothRate

    def times(self) -> Array:
        # An even grid would step over what a fit on log time has found near 0.
        return self.risk.curve_times(self.risk.reach, self.smooth.spans_decades)

    def at(self, times: Array) -> Table:
        return self.smooth.at(times, banded=len(times) > 1)


def _bin(risk: RiskSet, step: float) -> Bins:
    # The time after the reach is too thinly seen for a curve, but a handful of jumps all count.
    end = risk.reach if len(risk.event_times) > 100 else float(risk.durations[-1])
    stretched, typical = Axis(0, end, 0, _shortest_scale(risk, step, end)), risk.typical
    if risk.cluster is not None:
        centre, typical = risk.cluster
        stretched = Axis(0, end, centre, typical / 3)
    edges = np.append(
        stretched.grid(max(_BINS, int(12 * stretched.span))), np.linspace(0, end, _BINS)
    )
    edges = _between_ties(edges, risk, step)
    return Bins(edges, risk.events(edges), risk.exposure(edges), stretched, typical)


def _shortest_scale(risk: RiskSet, step: float, end: float) -> float:
    """The time below which the axis is even: that by which the first jumps have happened."""
    times = risk.event_times
    early = times[min(max(len(times) // 20, 20), len(times) - 1)] if len(times) else end
    return max(float(early), 2 * step, end * 1e-15)


def _between_ties(edges: Array, risk: RiskSet, step: float) -> Array:
    """Move inner edges to where no rounded value can lie, or bins would catch them unevenly."""
    end = edges.max()
    times = risk.event_times
    if step:
        edges = (np.floor(edges / step + 1e-6) + 0.5) * step
    elif len(times) > 3:
        after = np.clip(np.searchsorted(times, edges), 2, len(times) - 2)
        low, high = times[after - 1], times[after]
        tied = (
            ((times[after - 2] == low) | (high == times[after + 1]))
            & (low < edges)
            & (edges <= high)
        )
        edges = np.where(tied, (low + high) / 2, edges)
    return np.unique(
        np.concatenate([[0, end], edges[(edges > end * 1e-18) & (edges < end * (1 - 1e-9))]])
    )
