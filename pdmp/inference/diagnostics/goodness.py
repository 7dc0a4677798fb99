"""The goodness of a fit: how far its Cox–Snell residuals are from Exp(1)."""

from collections.abc import Iterable

import numpy as np

from pdmp.core.arrays import Array, Table, run_cumsum, stack_tables
from pdmp.core.labels import UNKNOWN, name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import LifeTable, life_table
from pdmp.inference.diagnostics.significance import LEVEL

_COLUMNS = ("state", "events", "expected", "distance", "limit", "fits")
# A state with fewer is not checked, as the band holds only for large samples.
FEWEST_SOJOURNS = 30


def residual_check(blocks: Iterable[tuple[Table, Array]]) -> Table:
    """Compare the Kaplan–Meier curve of each state's residuals with exp(-r).

    A state fits if its curve stays in the band of Hall and Wellner (1980), which without censoring
    is Kolmogorov's. The critical value c solves 2 exp(-2c²) = LEVEL/k: the first term of
    Kolmogorov's tail, with Bonferroni's correction for k states. The check is cautious, since the
    rate was fitted to these very sojourns.

    Args:
        blocks: For some whole states at a time, a table with state, residual and censored, and the
            weights of its rows.

    Returns:
        A row for each state with enough sojourns. It has the jumps seen and expected, the curve's
        distance from exp(-r) where that is largest against the band, and the band's limit there.
    """
    tables = (_life_table_of_residuals(residuals, weights) for residuals, weights in blocks)
    check = stack_tables((_largest_gaps(table) for table in tables if table is not None), _COLUMNS)
    states = len(check["state"])
    if states:
        critical_value = np.sqrt(-np.log(LEVEL / states / 2) / 2)
        check["limit"] *= critical_value
        check["fits"] = check["distance"] <= check["limit"]
    return check


def _life_table_of_residuals(residuals: Table, weights: Array) -> LifeTable | None:
    """Count the residuals as if they were durations. Give None if no state has enough of them."""
    state = residuals["state"]
    usable = ~np.isnan(residuals["residual"])
    usable &= np.bincount(state, weights * usable)[state] >= FEWEST_SOJOURNS
    if not usable.any():
        return None
    rows = slice(None) if usable.all() else usable  # a slice copies nothing
    jumped = ~residuals["censored"][rows]
    return life_table(state[rows], residuals["residual"][rows], jumped, weights[rows])


def _largest_gaps(table: LifeTable) -> Table:
    """Give the rows of `residual_check` for a critical value of 1.

    For n residuals, of which Y(r) are at risk at r, the band's half-width is

        exp(-r) (1 + n ∫₀ʳ du/Y(u)) / √n.

    It is never taken below 1/√n, its value without censoring. The curve is compared just after each
    residual. At a rate of 1, the expected number of jumps is the time at risk.
    """
    firsts = table.starts[:-1]
    size = np.repeat(table.at_risk[firsts], np.diff(table.starts))
    time_at_risk = table.time_at_risk
    null_survival = np.exp(-table.time)
    distance = np.abs(table.survival - null_survival)
    hazard_variance = run_cumsum(time_at_risk / table.at_risk**2.0, table.starts)
    limit = np.maximum(null_survival * (1 + size * hazard_variance), 1) / np.sqrt(size)
    worst = firsts + [ratios.argmax() for ratios in np.split(distance / limit, firsts[1:])]
    return {
        "state": table.group[firsts],
        "events": np.add.reduceat(table.events, firsts),
        "expected": np.add.reduceat(time_at_risk, firsts),
        "distance": distance[worst],
        "limit": limit[worst],
        "fits": distance[worst] <= limit[worst],
    }


def residual_notes(sojourns: Sojourns, check: Table) -> list[Note]:
    """Say which states failed the residual check, or that it could not be made."""
    if not len(check["state"]):
        text = (
            f"The residual check did not run: no state has {FEWEST_SOJOURNS} sojourns and a curve."
        )
        return [Note.assumption("residuals_unchecked", text)]
    failed = check["state"][np.logical_not(check["fits"])]
    if not len(failed):
        return []
    checked_together = failed[0] == UNKNOWN
    where = "" if checked_together else f" from {name_states(sojourns.states[failed])}"
    text = (
        f"The fitted curve does not describe the durations{where}: its residuals depart from "
        "Exp(1) by more than chance allows. See the residual check."
    )
    return [Note("residuals_misfit", text)]
