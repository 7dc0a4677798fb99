"""Whether the trajectories were sampled so unlike that one schedule cannot stand for all."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.labels import show_state
from pdmp.core.measurement import Measurement
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns

_MATERIAL = 0.1  # difference between steps, as a share of the usual one
_CLEAR = 3.0  # standard errors
_MOST_GROUPS = 10  # values of a covariate; one with more is parted at its median


def schedule_warnings(data: Sojourns, covariates: Iterable[str]) -> list[Note]:
    measurement = data.measurement
    if measurement is None or not measurement.steps or data.trajectories is None:
        return []
    codes, firsts = np.unique(data.trajectory_codes, return_index=True)
    steps = np.array([measurement.steps.get(show_state(k), np.nan) for k in data.trajectories])
    is_known = ~np.isnan(steps[codes])
    values = {name: np.asarray(data.covariates[name])[firsts[is_known]] for name in covariates}
    for finding, mend in _differences(measurement, steps[codes[is_known]], values):
        text = (
            f"{finding}. The correction gives all the same, so its rates and effects may be far "
            f"off. {mend}, and correct that."
        )
        return [Note.warning("unlike_schedules", text)]
    return []


def _differences(
    measurement: Measurement, steps: Array, covariates: dict[str, Array]
) -> Iterator[tuple[str, str]]:
    """Give each way in which the (trajectories,) mean steps differ, with its mend."""
    everyone = np.array(list(measurement.steps.values()))
    if _differs(steps, everyone):
        yield "These trajectories have another time step than the rest", "Read them alone"
    for name, values in covariates.items():
        groups, labels = pd.factorize(values)
        if len(labels) > _MOST_GROUPS and values.dtype.kind in "iuf":
            groups = values > np.nanmedian(values)
        if any(_differs(steps[groups == k], steps) for k in np.unique(groups)):
            yield f"The time step depends on {name}", "Read each group alone"
    if measurement.is_recording:
        counts = np.maximum(np.array(measurement.sizes) - 1, 1)
        by_chance = np.var(measurement.spans[""]) * np.mean(1 / counts)
        if everyone.var() > _CLEAR * by_chance + (_MATERIAL * everyone.mean()) ** 2:
            yield "The paths differ in their time step", "Read each set with one step alone"


def _differs(part: Array, whole: Array) -> bool:
    """Tell whether a part's mean is clearly and materially not that of the rest."""
    share = len(part) / len(whole)
    if not 0 < share < 1:
        return False
    gap = abs(part.mean() - whole.mean())
    error = whole.std() * np.sqrt((1 - share) / len(part))
    return bool(gap > _CLEAR * error and gap / (1 - share) > _MATERIAL * whole.mean())
