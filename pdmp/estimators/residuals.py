"""Cox–Snell residuals: the fitted hazard cumulated over each sojourn, Exp(1) for a good fit."""

import numpy as np

from pdmp.arrays import Array, Table, running_integral
from pdmp.counting.processes import Counting


def residuals_from_curves(counting: Counting, curves: Table) -> Table:
    """A sojourn that outlasts its state's curve is censored where the curve ends."""
    residual = np.full(len(counting.time), np.nan)
    beyond = np.zeros(len(residual), dtype=bool)
    usable = np.isfinite(curves["rate"])
    state, all_times, all_rates = (curves[name][usable] for name in ("state", "time", "rate"))
    for code in np.unique(state):
        points = slice(*np.searchsorted(state, [code, code + 1]))
        times, rates = all_times[points], np.maximum(all_rates[points], 0)
        cumulated = running_integral(rates, times)
        rows = counting.rows_of_state(code)
        residual[rows] = np.interp(counting.time[rows], times, cumulated)
        beyond[rows] = counting.time[rows] > times[-1]
    return residual_table(counting, residual, beyond)


def residual_table(counting: Counting, residual: Array, cut_short: Array) -> Table:
    """A row for each sojourn, from values for each row of the counting processes."""
    table = {
        "state": counting.per_row(counting.pair_state),
        "duration": counting.time,
        "residual": residual,
        "censored": (counting.events == 0) | cut_short,
    }
    copies = counting.leaving * ~np.isnan(residual)
    return {name: np.repeat(column, copies) for name, column in table.items()}
