"""Whether taking the jumps found for those that happened moves a rate by a standard error.

Each bias is a rough share of the rate, and is set against the relative error 1/√jumps.
"""

from collections.abc import Sequence

import numpy as np

from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note, Severity
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression

MEASUREMENT_BIAS = "measurement_bias"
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
        bias = _of_blurred_positions(sojourns, measurement)
        cause = "Noise blurs where each sojourn begins and ends, which flattens a rate in x"
    else:
        jumps //= len(np.unique(sojourns.state[sojourns.is_event]))
        if measurement.kind == "looks":
            bias = measurement.briefest * sojourns.is_event.sum() / _time_in_states_left(sojourns)
            cause = "If the state was seen only at these looks, jumps are late or lost"
        else:
            bias = _of_lost_sojourns(sojourns, measurement)
            briefest = f"{measurement.briefest:.2g}"
            cause = f"Sojourns under about {briefest} are lost, and their neighbours joined"
    if not bias > max(1 / np.sqrt(jumps), _NEGLIGIBLE):
        return []
    mend = "Estimate with" if is_regression else "Use the parametric or the additive method, with"
    text = (
        f"{cause}. That may bias the rates by some {min(bias, 1):.0%}, which is more than their "
        f"standard error, and may feign a shape or an effect. {mend} correct=True (--correct)."
    )
    return [Note(MEASUREMENT_BIAS, text, severity_of_bias(estimators))]


def _time_in_states_left(sojourns: Sojourns) -> float:
    is_left = sojourns.count_by_state(sojourns.is_event) > 0
    return float((sojourns.duration - sojourns.entries)[is_left[sojourns.state]].sum())


def _of_lost_sojourns(sojourns: Sojourns, measurement: Measurement) -> float:
    """Carry the density of the shortest sojourns seen down to 0. Each one lost takes two jumps."""
    briefest, durations = measurement.briefest, sojourns.duration[sojourns.is_event]
    first = max(briefest, sojourns.entries.max())
    width = 2 * max(first, measurement.step)
    lost = np.count_nonzero(durations <= first + width) * briefest / width
    return float(2 * lost / (len(durations) + 2 * lost))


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
