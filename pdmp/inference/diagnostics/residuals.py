"""The residuals of Cox and Snell (1968), and the sojourns that they belong to."""

from collections import Counter

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.rate import Rate
from pdmp.core.sojourns import CAUSE, Sojourns


def cox_snell(sojourns: Sojourns, rate: Rate) -> Table:
    """Give each sojourn's residual r = ∫ λ̂(t) dt, from its age at entry to its age at the end.

    For a good fit these are a censored sample of Exp(1), whatever the ages at entry. A residual is
    censored unless its sojourn ended in an unforced jump within the range of the curve. It is NaN
    where the fit gives the sojourn no rate. Each column has the shape (sojourns,).
    """
    residual, outlasts_curve = rate.residuals(sojourns)
    return {
        "state": sojourns.state,
        "duration": sojourns.duration,
        "residual": residual,
        "censored": ~sojourns.is_event | outlasts_curve,
    }


def residual_table(sojourns: Sojourns, rate: Rate) -> Table:
    """Give the residuals that are known, in order, with the columns that lead back to the data."""
    table = cox_snell(sojourns, rate)
    table["source_row"] = _source_rows(sojourns)
    for name, column in sojourns.columns().items():
        if name not in ("next_state", "trajectory", CAUSE):
            table[name] = column
    known = ~np.isnan(table["residual"])
    return {name: column[known] for name, column in table.items()}


def with_residuals(sojourns: Sojourns, residuals: Table) -> Sojourns:
    """Keep the sojourns that have a row in their `residual_table`, which may come from a file.

    They are matched by their row in the source. But a row of a log may end one sojourn and begin
    another. If only one of the two has a residual, the state and the duration tell which. Failing
    that it is the later one, since the earlier is a trajectory's first and has no history.
    """
    if len(residuals["residual"]) == len(sojourns.state):
        return sojourns
    source_row = _source_rows(sojourns)
    sojourn_counts = np.bincount(source_row)
    residual_counts = np.bincount(residuals["source_row"], minlength=len(sojourn_counts))
    kept = (residual_counts == sojourn_counts)[source_row]

    in_doubt = (residual_counts > 0) & (residual_counts < sojourn_counts)
    columns = sojourns.columns() | {"source_row": source_row}
    unmatched = Counter(_keys(residuals, in_doubt[residuals["source_row"]]))
    candidates = np.flatnonzero(in_doubt[source_row])[::-1]
    for row, key in zip(candidates, _keys(columns, candidates), strict=True):
        kept[row] = unmatched[key] > 0
        unmatched[key] -= 1
    return sojourns.take(kept)


def _source_rows(sojourns: Sojourns) -> Array:
    return np.arange(len(sojourns.state)) if sojourns.row is None else sojourns.row


def _keys(table: Table, rows: Array) -> list[tuple[int, int, float]]:
    columns = (table[name][rows].tolist() for name in ("source_row", "state", "duration"))
    return list(zip(*columns, strict=True))
