"""Smooth rates from binned events and exposure, by Bayesian averaging of models.

The hypotheses are a constant and five splines, each at every strength of penalty: for the rate on
an even and on a mildly stretched axis, and for its logarithm on that, on a finely stretched one
and on log age. This module fits them and gives each its posterior weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.numerics.axis import Axis
from pdmp.numerics.few_jumps import FEWEST_EVENTS
from pdmp.numerics.member import Member
from pdmp.numerics.pspline import PRIOR, Spline
from pdmp.numerics.smooth_rate import Bins, SmoothRate

# The finest is the last resort: it is the noisiest at the ends. More for the logarithms gains on
# curved rates, and loses on the rate at 0. Chosen by `make bench-accuracy`.
_SPLINE_PRIOR = {"even": 0.6, "mild": 0.15, "log": 0.35, "fine": 1e-3, "power": 0.1}
_SLOPE_COST = 1.25  # in log likelihood: a little above Akaike's 1
# The odds that one state bends while the others do not. More finds it sooner, and adds noise to
# states that are all constant: about 4% at 200 visits each.
_EXCEPTION = 0.02
_NEGLIGIBLE = 1e-3  # a spline of less weight costs time and moves no digit that is shown
_LEAST_FREE = 1e-12  # the splines always keep some weight, since the bounds come from them
_FEWEST_BINS = 4  # with time at risk; fewer do not determine a cubic

# More coefficients resolve more, and the time grows as their cube. A long axis has so many for
# each factor of e, up to a limit. Log age needs fewer, since it is there for nearly straight lines.
_SIZE_PER_SPAN = 3.0
_SIZE_PER_SPAN_OF_LOG_AGE = 1.5
_MAX_SIZE = 80
# The finest spline is fitted only on a sign that it could overcome its prior: the mild logarithm
# misses the count of jumps by so many standard deviations, or leads by so much log evidence. Lower
# values cost time.
_MISFIT = 2
_LEAD = 3


class _Candidate(NamedTuple):
    """A fitted spline, with the axis on which it lies and its prior weight."""

    axis: Axis
    spline: Spline
    prior: float


@dataclass(frozen=True)
class _Ensemble:
    """The splines that were fitted to one sample. The first is for the rate on an even axis."""

    bins: Bins
    candidates: Sequence[_Candidate]

    @cached_property
    def log_joint(self) -> Array:
        """The (splines, precisions) logarithms of the prior times the marginal likelihood."""
        prior = np.outer([each.prior for each in self.candidates], PRIOR)
        return np.log(prior) + np.array([each.spline.log_evidence for each in self.candidates])

    @cached_property
    def free_evidence(self) -> float:
        """The log marginal likelihood of a rate of any shape."""
        return np.logaddexp.reduce(self.log_joint, axis=None)

    @property
    def straight_evidence(self) -> float:
        """The log likelihood of a straight line, which is the first spline at its stiffest."""
        return self.candidates[0].spline.log_evidence[0]

    def averaged(self, straight: float, free: float, confidence: float) -> SmoothRate:
        """Weigh the splines, given the chances that the rate is straight and that it is free."""
        posterior = max(free, _LEAST_FREE) * np.exp(self.log_joint - self.free_evidence)
        posterior[0, 0] += straight
        weights = posterior.sum(axis=1)
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.sum())
        members = []
        for index in kept.tolist():
            axis, spline, _ = self.candidates[index]
            members.append(Member(axis, spline, posterior[index] / weights[index], confidence))
        # The weight of those that are dropped goes to the other splines, not to the constant.
        shares = weights[kept] * weights.sum() / weights[kept].sum()
        return SmoothRate(self.bins, confidence, members, shares.tolist())


def smooth_rates(samples: Sequence[Bins], confidence: float) -> list[SmoothRate]:
    """Smooth each sample. They share only the verdict on whether they are constant or straight."""
    ensembles = {
        index: _fit_splines(bins)
        for index, bins in enumerate(samples)
        if bins.events.sum() >= FEWEST_EVENTS and np.count_nonzero(bins.exposure) >= _FEWEST_BINS
    }
    _, straight, free = _shape_probabilities(
        events=np.array([each.bins.events.sum() for each in ensembles.values()]),
        straight=np.array([each.straight_evidence for each in ensembles.values()]),
        free=np.array([each.free_evidence for each in ensembles.values()]),
    )
    rates = [SmoothRate(bins, confidence) for bins in samples]
    for row, (index, ensemble) in enumerate(ensembles.items()):
        rates[index] = ensemble.averaged(straight[row], free[row], confidence)
    return rates


def _shape_probabilities(events: Array, straight: Array, free: Array) -> Array:
    """Give the (3, samples) posterior chances of being constant, straight and free.

    The arguments are (samples,): the counts of jumps, and the log evidence for two of the shapes.

    One sample alone seldom rules out a mild bend, and a rate that bends for some states is no
    likelier to be straight for the others. So the three hypotheses, equally likely beforehand, are
    about all samples: that they are constant, or straight, or free. In the first two, any sample
    may be an exception. With L_si the evidence for such a shape s in sample i, and X_i that for an
    exception times its odds,

        P(s) ∝ Π_i (L_si + X_i),    P(free) ∝ Π_i L_free,i,
        P(sample i has shape s) = P(s) L_si / (L_si + X_i).
    """
    # The splines' evidence has not paid for their slope, so the constant is credited with it.
    constant = _SLOPE_COST - events
    simple = np.array([constant, straight])

    # A lone sample cannot be an exception. Any other pays Schwarz's full price for its slope, or a
    # few exceptions would always be seen by chance.
    odds = _EXCEPTION * (1 - 1 / max(len(events), 1))
    exception = np.log(odds + 1e-300) + free
    exception += _SLOPE_COST - np.log(events) / 2
    simple_or_exception = np.logaddexp(simple, exception)

    of_all = np.append(simple_or_exception.sum(axis=1), free.sum())
    hypotheses = np.exp(of_all - np.logaddexp.reduce(of_all))
    chances = hypotheses[:2, None] * np.exp(simple - simple_or_exception)
    return np.vstack([chances, 1 - chances.sum(axis=0)])


def _fit_splines(bins: Bins) -> _Ensemble:
    """Fit the splines to the bins that have time at risk, each started from a simpler one."""
    used = bins.exposure > 0
    centres = bins.centres[used]
    events = bins.events[used]
    expected = bins.exposure[used] * events.sum() / bins.exposure.sum()
    # The penalty sets the smoothness, so the size need only be ample for so many jumps.
    usual_size = int(np.clip(8 + 1.5 * events.sum() ** 0.3, 12, 48))
    candidates = []

    def add(name: str, axis: Axis, log_link: bool, pilot: Array | None = None) -> Spline:
        per_span = _SIZE_PER_SPAN_OF_LOG_AGE if name == "power" else _SIZE_PER_SPAN
        size = max(usual_size, min(int(per_span * axis.span) + 4, _MAX_SIZE))
        spline = Spline(axis(centres), events, expected, size, log_link, pilot)
        candidates.append(_Candidate(axis, spline, _SPLINE_PRIOR[name]))
        return spline

    even = add("even", bins.fine.even(), log_link=False)
    add("mild", bins.mild, log_link=False, pilot=even.fitted)
    logarithm = add("log", bins.mild, log_link=True)

    predicted = logarithm.fitted * expected
    misfit = np.abs(np.cumsum(events - predicted)) / np.sqrt(np.cumsum(predicted) + 1)
    if misfit.max() > _MISFIT or logarithm.log_evidence.max() > even.log_evidence.max() + _LEAD:
        add("fine", bins.fine, log_link=True, pilot=logarithm.fitted)
    if bins.power is not None:
        add("power", bins.power, log_link=True, pilot=logarithm.fitted)
    return _Ensemble(bins, candidates)
