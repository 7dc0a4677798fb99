"""Leave out of a fit the early ages that a recording of resets cannot show rightly.

Sojourns then enter late, which takes nothing for granted of the rate. Levels and slopes are left
as they are: a dwell that is lost there also joins its two neighbours, and no entry undoes that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.history import with_history
from pdmp.estimators.regression.method import Regression
from pdmp.inference.diagnostics.fitted_speed import false_curvature, fits_an_effect, speed_column
from pdmp.inference.diagnostics.found_resets import (
    HARMLESS,
    MEASURED_ENTRY,
    between_steps,
    brief_loss,
    dead_time,
    has_false_trend,
)
from pdmp.models.process.variables import HISTORY

_WORTH_MENDING = 0.2  # standard errors of bias. Below that, the rate is kept from age 0
_LEAST_KEPT, _FEWEST_KEPT = 0.25, 30  # the share and the number of jumps that an entry must keep
_CLEAR_OF = 1 + 1e-6  # a duration passes the entry by more than its rounding


def as_measured(sojourns: Sojourns, estimators: Sequence[Estimator]) -> Sojourns:
    """Give the sojourns that these estimators are all to be fitted to, with a note if they differ.

    That depends on the table and its measurement alone, and a second call changes nothing.
    """
    measurement = sojourns.measurement
    if measurement is None or measurement.kind != "resets" or not sojourns.is_event.any():
        return sojourns
    is_done = any(note.code == MEASURED_ENTRY for note in sojourns.notes)
    if is_done or not all("entry" in each.honours for each in estimators):
        return sojourns

    entry, reason = 0.0, ""
    if brief_loss(sojourns, measurement) > _WORTH_MENDING:
        entry, reason = dead_time(measurement), "Jumps closer than that may have counted as one"
    name = speed_column(sojourns)
    if name and (known := _age_of_known_speed(sojourns, measurement, estimators, name)) > entry:
        entry, reason = known, f"Before that, a fitted {name} would betray the sojourn's length"
    if entry <= sojourns.entries.min():
        return sojourns

    if any(isinstance(each, Regression) and each.names & set(HISTORY) for each in estimators):
        sojourns = with_history(sojourns)  # while no sojourn is missing from it
    kept = sojourns.take(sojourns.duration > entry * _CLEAR_OF)
    text = (
        f"Sojourns count only from the age {entry:.3g} ({entry / measurement.step:g} steps), and "
        f"the {sojourns.visits.sum() - kept.visits.sum():,} shorter ones are left out. {reason}. "
        "A mean rate or a median is that of a sojourn that has reached this age."
    )
    # The search's remark that the rate is too low at short times is answered. Its warning stands.
    standing = (note for note in kept.notes if note.code != "short_sojourns" or note.is_warning)
    notes = (*standing, Note(MEASURED_ENTRY, text))
    return replace(kept, entry=np.maximum(kept.entries, entry), notes=notes)


def _age_of_known_speed(
    sojourns: Sojourns, measurement: Measurement, estimators: Sequence[Estimator], name: str
) -> float:
    """Give the first age from which a false effect is harmless, or 0 if no such entry is of use."""
    if not any(fits_an_effect(each, name) for each in estimators):
        return 0.0
    if has_false_trend(sojourns, estimators, name):  # which no entry mends
        return 0.0
    ages, z, jumps = false_curvature(sojourns, measurement)
    is_enough = (z <= HARMLESS) & (jumps >= max(_LEAST_KEPT * jumps[0], _FEWEST_KEPT))
    if not (first := int(is_enough.argmax())):
        return 0.0
    return between_steps(ages[first - 1], measurement.step)
