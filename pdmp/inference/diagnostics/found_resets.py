"""Warnings that the way in which resets were found may have made a result."""

from collections.abc import Iterator, Sequence

import numpy as np

from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.regression.method import Regression
from pdmp.inference.diagnostics.fitted_speed import (
    false_curvature,
    false_trend,
    is_in_question,
    speed_column,
)
from pdmp.inference.diagnostics.measurement_bias import severity_of_bias

SMALL_JUMPS, BRIEF_SOJOURNS, FITTED_SPEED = "small_jumps_lost", "no_dead_time", "fitted_speed"
MEASURED_ENTRY = "measured_entry"  # the code of the note that `as_measured` leaves
# Standard errors of bias. Half of one makes a 95% interval cover 92%, and a test at 5% reject 8%.
HARMLESS = 0.5
_FEWEST_LOST = 5  # jumps. A smaller estimate may rest on one or two changes that are noise
_NEGLIGIBLE = 0.01  # share of the jumps, of which no sample is large enough to warn
_MEND = "To allow for the measurement, fit by parametric or additive with correct=True (--correct)."


def found_reset_doubts(sojourns: Sojourns, estimators: Sequence[Estimator]) -> list[Note]:
    """Give the doubts that `as_measured` has left about a fit, or about a comparison of several."""
    measurement = sojourns.measurement
    if measurement is None or measurement.kind != "resets" or not sojourns.is_event.any():
        return []
    mendable = [
        *_brief_sojourns(sojourns, measurement),
        *_fitted_speed(sojourns, measurement, estimators),
    ]
    doubts = [*_small_jumps(sojourns, measurement), *((k, f"{v} {_MEND}") for k, v in mendable)]
    return [Note(code, text, severity_of_bias(estimators)) for code, text in doubts]


def dead_time(measurement: Measurement) -> float:
    """Give the age from which every reset is found."""
    return between_steps(measurement.briefest, measurement.step)


def between_steps(age: float, step: float) -> float:
    """Round up to half-way between two steps, since a duration stands for all that round to it."""
    return float(np.ceil(round(age / step - 0.5, 2)) + 0.5) * step


def brief_loss(sojourns: Sojourns, measurement: Measurement) -> float:
    """Give about the standard errors by which sojourns within the dead time lower the mean rate.

    Their number is taken from as long a stretch of ages after it, and less if jumps are still
    growing commoner there.
    """
    dead, jumps = dead_time(measurement), sojourns.weights * sojourns.is_event
    unseen = max(dead - sojourns.entries.min(), 0.0)
    width = dead + measurement.step / 2  # a whole number of steps
    nearest, second = np.histogram(sojourns.duration, dead + width * np.arange(3), weights=jumps)[0]
    lost = nearest * min(nearest / max(second, 1), 1.0) * unseen / width
    return float(lost / np.sqrt(max(jumps.sum(), 1)))


def has_false_trend(sojourns: Sojourns, estimators: Sequence[Estimator], name: str) -> bool:
    """Tell whether a rate in the position makes an effect of the speed wrong at every age."""
    assert sojourns.measurement is not None, "Only then is there a fitted speed."
    return (
        any(isinstance(e, Regression) and e.variables(sojourns).uses_position for e in estimators)
        and false_trend(sojourns, sojourns.measurement, name) > HARMLESS
    )


def _small_jumps(sojourns: Sojourns, measurement: Measurement) -> Iterator[tuple[str, str]]:
    jumps, share = sojourns.weights @ sojourns.is_event, measurement.too_small
    if share > _NEGLIGIBLE and share * jumps > max(HARMLESS * np.sqrt(jumps), _FEWEST_LOST):
        text = (
            "The sizes of the jumps run down to the least that the search takes, so smaller ones "
            f"were lost: perhaps {share:.0%} of all. The rate is too low, and most of all where "
            "jumps are small or the noise is large, which can feign a dependence on x. The option "
            "correct cannot bring them back. For the rate of the larger jumps, give a threshold."
        )
        yield SMALL_JUMPS, text


def _brief_sojourns(sojourns: Sojourns, measurement: Measurement) -> Iterator[tuple[str, str]]:
    if brief_loss(sojourns, measurement) > 2 * HARMLESS:  # as about half are found after all
        text = (
            f"Sojourns under about {dead_time(measurement):.3g} are lost, so the rate is too low "
            "at early ages. A method that honours late entry, such as adaptive, leaves those out."
        )
        yield BRIEF_SOJOURNS, text


def _fitted_speed(
    sojourns: Sojourns, measurement: Measurement, estimators: Sequence[Estimator]
) -> Iterator[tuple[str, str]]:
    name = speed_column(sojourns)
    if name is None or not is_in_question(estimators, name):
        return
    if has_false_trend(sojourns, estimators, name):
        cause = "Its error also moves the fitted position"
    elif false_curvature(sojourns, measurement)[1][0] > HARMLESS:
        cause = "It is nearer the usual value in short sojourns, and so betrays their length"
    else:
        return
    text = (
        f"The column {name} is fitted to each sojourn's own noisy samples. {cause}. That can feign "
        f"an effect of {name}, or hide one."
    )
    yield FITTED_SPEED, text
