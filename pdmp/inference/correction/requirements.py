"""What data the correction can serve, and the errors for the rest."""

import numpy as np
import pandas as pd

from pdmp.core.arrays import order_by
from pdmp.core.errors import InputError
from pdmp.core.labels import show_state
from pdmp.core.measurement import Measurement
from pdmp.core.sojourns import START_POSITION, Sojourns
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.inference.correction.nuisance import columns_of_flow
from pdmp.inference.correction.timeline import are_broken, are_resets

_FEWEST_JUMPS = 20
_FEW_BREAKS = 0.02  # the share of rows that a user may leave out, as faulty


def require_correctable(data: Sojourns) -> None:
    if data.measurement is None:
        raise InputError(
            "The option correct needs to know how the jumps were measured, and this table does not "
            "say. Fit the table of find_jumps as it is (--find-jumps), as a saved, joined or "
            "rescaled one has lost that. Or read a log of looks with merge_repeats, or a sequence "
            "of dwells in several states with its dead time as entry."
        )
    entries = data.whole.entries
    refused = {
        "quantized states": data.grid is not None,
        "frequencies": data.weight is not None,
        "a boundary": bool(np.isfinite(data.exit_times).any()),
        "named causes": bool(data.causes),
        "late entry at several ages": bool(
            (entries < np.minimum(entries.max(), data.whole.duration)).any()
        ),
        "looks and late entry": data.measurement.kind == "looks" and bool(entries.any()),
        "states renamed after the looks were read": data.measurement.kind == "looks"
        and not set(map(show_state, data.states)) <= data.measurement.returns.keys(),
        "rows taken out of their trajectories": _lacks_rows(data, data.measurement),
        f"under {_FEWEST_JUMPS} jumps": data.is_event.sum() < _FEWEST_JUMPS,
        "states that do not recur": not are_resets(data) and data.space.has_many_states,
    }
    for feature, is_present in refused.items():
        if is_present:
            raise InputError(f"The option correct cannot serve data with {feature}.")


def given_covariates(rate: RegressionRate, data: Sojourns) -> list[str]:
    """Name the user's columns that the rate depends on, unlike those that the search made."""
    made = columns_of_flow(data) | {START_POSITION}
    return [name for name in rate.variables.covariates if name not in made]


def require_steady(data: Sojourns, covariates: list[str]) -> None:
    """Refuse a covariate that changes within a trajectory, as the model draws it for each sojourn.

    That would mix its values wherever sojourns are joined, as those of resets seldom are.
    """
    for name in () if are_resets(data) else covariates:
        values = pd.Series(data.covariates[name]).groupby(data.trajectory_codes)
        if values.nunique().max() > 1:
            raise InputError(
                f"The option correct cannot serve {name}, which changes within a trajectory. "
                "Leave it out, or begin a new trajectory where it changes."
            )


def _lacks_rows(data: Sojourns, measurement: Measurement) -> bool:
    """Tell whether a sequence of states has more breaks than its dead time accounts for."""
    if are_resets(data) or len(data.state) == measurement.rows:
        return False
    breaks = are_broken(data.take(order_by(data.trajectory_codes)))
    return bool(breaks.mean() > measurement.dropped / measurement.rows + _FEW_BREAKS)
