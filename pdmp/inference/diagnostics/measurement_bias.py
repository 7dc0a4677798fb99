"""Whether taking the jumps found for those that happened moves a rate by a standard error.

Each bias is a rough share of the rate, and is set against the relative error 1/√jumps.
"""

from collections.abc import Sequence

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note, Severity
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression

MEASUREMENT_BIAS = "measurement_bias"
_EARLY_STEPS = 4  # over which the rate at early ages is counted
_NEGLIGIBLE = 0.01  # bias, of which no sample is large enough to warn


def severity_of_bias(estimators: Sequence[Estimator]) -> Severity:
    """With correct=False the user says that the bias is known."""
    options = [each.correct if isinstance(each, Regression) else None for each in estimators]
    is_accepted = all(option is not None and not option for option in options)
    return Severity.NOTE if is_accepted else Severity.WARNING


def measurement_bias(sojourns: Sojourns, estimators: Sequence[Estimator]) -> list[Note]:
    """Give the doubt about a fit, or about a comparison of several."""
    measurement, jumps = sojourns.measurement, int(sojourns.is_event.sum())
    if measurement is None or not jumps:
        return []
    regressions = [each for each in estimators if isinstance(each, Regression)]
    is_regression = len(regressions) == len(estimators)
    if measurement.kind == "resets":
        if is_regression and not any(e.variables(sojourns).uses_position for e in regressions):
            return []
        biases, counts = np.array([_of_blurred_positions(sojourns, measurement)]), np.array([jumps])
        cause = "Noise blurs where each sojourn begins and ends, which flattens a rate in x"
    else:
        biases = _of_lost_sojourns(sojourns, measurement)
        counts = sojourns.count_by_state(sojourns.is_event)
        briefest = f"{measurement.briefest:.2g}"
        cause = f"Sojourns under about {briefest} are lost, and their neighbours joined"
        if measurement.kind == "looks":
            cause = "If the state was seen only at these looks, jumps are late or lost"
    is_material = (biases * np.sqrt(counts) > 1) & (biases > _NEGLIGIBLE)
    if not is_material.any():
        return []
    bias = biases[is_material].max()
    mend = "Estimate with" if is_regression else "Use the parametric or the additive method, with"
    if any(each.random for each in regressions):
        mend = "It narrows the spread too. To see its size, leave out the random term and set"
    text = (
        f"{cause}. That may bias the rates by some {min(bias, 1):.0%}, which is more than their "
        f"standard error, and may feign a shape or an effect. {mend} correct=True (--correct)."
    )
    return [Note(MEASUREMENT_BIAS, text, severity_of_bias(estimators))]


def _of_lost_sojourns(sojourns: Sojourns, measurement: Measurement) -> Array:
    """Give b (hᵢ + Σⱼ pᵢⱼ hⱼ pⱼᵢ), the (states,) shares by which the rates are too low.

    Sojourns under b are lost, h is a rate at early ages, and p the chance of a transition.
    The first part is the state's own brief sojourns, unless an entry allows for those. The second
    is its jumps into a brief sojourn after which it seems never to have left.
    """
    count, briefest = len(sojourns.states), measurement.briefest
    first, last = 0.0, np.inf
    if measurement.kind == "dwells":
        first, last = briefest, 3 * briefest
    elif measurement.is_recording:  # whose shortest sojourns are thinned well past b
        first = (np.ceil(2 * briefest / measurement.step) + 0.5) * measurement.step
        last = first + max(_EARLY_STEPS, round(first / measurement.step)) * measurement.step
    is_early = sojourns.is_event & (first < sojourns.duration) & (sojourns.duration <= last)
    at_risk = sojourns.duration.clip(first, last) - sojourns.entries.clip(first, last)
    rates = divide(
        sojourns.count_by_state(is_early), np.bincount(sojourns.state, at_risk, count), 0.0
    )

    landed = sojourns.next_state >= 0
    state, next_state = sojourns.state[landed], sojourns.next_state[landed]
    jumps = np.bincount(state, minlength=count)
    pairs, seen = np.unique(state * count + next_state, return_counts=True)
    reverse = next_state * count + state
    place = np.searchsorted(pairs, reverse).clip(max=len(pairs) - 1)
    returning = divide(np.where(pairs[place] == reverse, seen[place], 0), jumps[next_state], 0.0)
    undone = divide(np.bincount(state, rates[next_state] * returning, count), jumps, 0.0)
    own = 0.0 if measurement.kind == "dwells" else rates
    return briefest * (own + undone)


def _of_blurred_positions(sojourns: Sojourns, measurement: Measurement) -> float:
    """Give the variance of the errors of both ends, as a share of that of where jumps happen.

    A line through n samples with the noise σ has the variance 4σ²/n at each end.
    """
    if POSITION_BEFORE not in sojourns.covariates or sojourns.states.dtype.kind not in "iuf":
        return 0.0
    ended, noise = sojourns.is_event, measurement.noise
    start = sojourns.states[sojourns.state[ended]]
    end = np.asarray(sojourns.covariates[POSITION_BEFORE], float)[ended]
    samples = np.maximum(sojourns.duration[ended] / measurement.step / noise.memory, 4)
    error = np.median(4 * (noise.sd_at(start) ** 2 + noise.sd_at(end) ** 2) / samples)
    spread = min(np.nanvar(end), np.nanvar(end - start))
    return float(error / spread) if spread > 0 else 0.0
