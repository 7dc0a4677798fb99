"""An estimator of the user's own: a function from the jump table to a table of rates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, run_slice, stack_tables
from pdmp.core.errors import InputError, require_count
from pdmp.core.limits import MAX_ROWS
from pdmp.core.rate import BAND, CURVE, INTERVAL, Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.userfile import user_code
from pdmp.counting.risk import RiskSet
from pdmp.estimators.estimator import Estimator, StatewiseRate
from pdmp.numerics.intervals import normal_interval


@dataclass(frozen=True)
class Custom(Estimator):
    """Calls function(jumps, **options), which returns rates, or a pair of rates and curves."""

    honours = ("weight",)  # by repeating the rows, as the function may know nothing of weights

    function: Callable[..., Any]
    options: Mapping[str, Any]

    def require_repeated_visits(self, visits: Array) -> None:
        """Accept any states, since the function must judge what it can do with them."""

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        jumps = replace(sojourns, trajectories=None, weight=None).to_frame()
        if sojourns.weight is not None:
            total = int(sojourns.weight.sum())
            require_count("For an estimator of your own, the total weight", total, MAX_ROWS)
            jumps = jumps.loc[jumps.index.repeat(sojourns.weight)].reset_index(drop=True)
        with user_code("The estimator"):
            result = self.function(jumps, **self.options)
        if isinstance(result, tuple) and len(result) == 2:
            rates, curves = result
        else:
            rates = result
            curves = None

        rates = _checked(rates, ("state", "rate"), sojourns.states, confidence)
        if len(np.unique(rates["state"])) < len(rates["state"]):
            raise InputError("The estimator returned two rates for one state.")
        if curves is None:
            curves = stack_tables([], CURVE)
        else:
            curves = _checked(curves, ("state", "time", "rate"), sojourns.states, confidence)
        return _TabulatedRate(sojourns, confidence, rates, curves)


class _TabulatedRate(StatewiseRate):
    """A rate that is straight between the points of its curves, or known at age 0 alone."""

    def __init__(self, sojourns: Sojourns, confidence: float, rates: Table, curves: Table) -> None:
        super().__init__(sojourns.visits, confidence)
        self._sojourns = sojourns
        order = np.lexsort((curves["time"], curves["state"]))
        self._points = {name: column[order] for name, column in curves.items()}
        self.curves = {name: self._points[name] for name in CURVE + BAND if name in curves}
        for name in INTERVAL:
            self.rates[name][rates["state"]] = rates[name]
        self.end[rates["state"]] = 0
        for state in np.unique(curves["state"]):
            self.end[state] = self.curve_times(state)[-1]

    def evaluate_state(self, state: int, times: Array, banded: bool) -> Table:
        points = self._points
        rows = run_slice(points["state"], state)
        if rows.start == rows.stop:
            return {name: np.full(len(times), self.rates[name][state]) for name in INTERVAL}
        return {
            name: np.interp(times, points["time"][rows], points[name][rows], left=np.nan)
            for name in INTERVAL
        }

    def curve_times(self, state: int) -> Array:
        return np.union1d(0, self._points["time"][run_slice(self._points["state"], state)])

    def risk_set(self, state: int) -> RiskSet:
        return RiskSet.of_state(self._sojourns, state)


def _checked(result: Any, required: tuple[str, ...], states: Array, confidence: float) -> Table:
    """Turn what the function returned into a table by state code, or refuse it.

    Bounds that it does not give are Wald's if it gives a standard error, and else missing.
    """
    import pandas as pd

    if not isinstance(result, pd.DataFrame | Mapping) or not set(required) <= set(result.keys()):
        raise InputError(
            f"The estimator must return a DataFrame with the columns {', '.join(required)}."
        )
    codes = {label: code for code, label in enumerate(states)}
    for label in result["state"]:
        if label not in codes:
            raise InputError(f"The estimator returned {label!r}, which is not a state.")
    with user_code("Reading the estimator's result"):
        frame = pd.DataFrame(result)
        given = [name for name in ("time", *INTERVAL, *BAND) if name in frame]
        table = {name: frame[name].to_numpy(float) for name in given}
    error = table.get("std_error", np.full(len(frame), np.nan))
    state = np.array([codes[label] for label in frame["state"]], dtype=int)
    return normal_interval(table["rate"], error**2, confidence) | table | {"state": state}
