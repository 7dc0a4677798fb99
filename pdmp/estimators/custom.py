"""An estimator of the user's own: a function from the jump table to a table of rates."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdmp.arrays import Table, stack_tables
from pdmp.counting.sojourns import Sojourns
from pdmp.errors import InputError
from pdmp.estimators.contract import CURVE_COLUMNS, Estimate, Evidence, rate_table
from pdmp.intervals import BAND, INTERVAL, normal_interval
from pdmp.userfile import user_code


def estimate(
    evidence: Evidence, sojourns: Sojourns, function: Callable[..., Any], options: Mapping[str, Any]
) -> Estimate:
    with user_code("The estimator"):
        result = function(sojourns.to_frame(), **options)
    given_rates, given_curves = (
        result if isinstance(result, tuple) and len(result) == 2 else (result, None)
    )
    found = _checked(given_rates, ("state", "rate"), evidence)
    if len(np.unique(found["state"])) < len(found["state"]):
        raise InputError("The estimator returned two rates for one state.")
    rates = rate_table(evidence, found["state"], found)
    curves = stack_tables([], CURVE_COLUMNS)
    if given_curves is not None:
        found = _checked(given_curves, ("state", "time", "rate"), evidence)
        order = np.lexsort((found["time"], found["state"]))
        curves = {name: found[name][order] for name in CURVE_COLUMNS + BAND if name in found}
    return Estimate({"rates": lambda: rates, "curves": lambda: curves})


def _checked(result: Any, required: tuple[str, ...], evidence: Evidence) -> Table:
    import pandas as pd

    if not isinstance(result, pd.DataFrame | Mapping) or not set(required) <= set(result.keys()):
        raise InputError(
            f"The estimator must return a DataFrame with the columns {', '.join(required)}."
        )
    codes = {label: code for code, label in enumerate(evidence.counting.states)}
    if strangers := [label for label in result["state"] if label not in codes]:
        raise InputError(f"The estimator returned {strangers[0]!r}, which is not a state.")
    with user_code("Reading the estimator's result"):
        frame = pd.DataFrame(result)
        table = {
            name: frame[name].to_numpy(float)
            for name in ("time", *INTERVAL, *BAND)
            if name in frame
        }
    error = table.get("std_error", np.full(len(frame), np.nan))
    state = np.array([codes[label] for label in frame["state"]], dtype=int)
    return normal_interval(table["rate"], error**2, evidence.confidence) | table | {"state": state}
