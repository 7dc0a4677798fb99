"""Trajectories that are simulated side by side, a jump at a time, and their jump table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, UNKNOWN, label_array
from pdmp.core.limits import MAX_ROWS
from pdmp.core.sojourns import Sojourns

POSITION_BEFORE = "position_before"


def run_lanes(
    process: Any, lanes: Table, most: Array, until: Array, random: np.random.Generator
) -> Table:
    """Each lane to its most jumps, to its time, or until the process marks a row as `last`."""
    rows, left, names, total = [], until.astype(float), np.arange(len(most)), 0
    timed, soonest = bool(np.isfinite(left).any()), most.min()
    with np.errstate(all="ignore"):
        while len(names):
            rows.append(row := process.step(lanes, left, random))
            row["trajectory"], over = names, row.pop("last", None)
            if timed:
                row["censored"] = row["duration"] >= left
                left, over = (
                    left - row["duration"],
                    row["censored"] if over is None else row["censored"] | over,
                )
            if len(rows) >= soonest:
                over = most <= len(rows) if over is None else over | (most <= len(rows))
            if (total := total + len(names)) > MAX_ROWS:
                raise InputError(f"The simulation has passed the limit of {MAX_ROWS:,} jumps.")
            if over is not None and over.any():
                names, left, most = names[~over], left[~over], most[~over]
                lanes = {name: column[~over] for name, column in lanes.items()}
    table = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    order = order_by(table["trajectory"])
    return {name: column[order] for name, column in table.items()}


def as_sojourns(
    table: Table, labels: Array | None = None, covariates: Mapping[str, Any] = {}
) -> Sojourns:
    """The states are positions, unless they are the codes of these labels."""
    count, state, target = len(table["duration"]), table["state"], table["next_state"]
    censored = table.get("censored", np.zeros(count, bool))
    if labels is None:
        known = ~censored & np.isfinite(target.reshape(count, -1)).all(axis=1)
        found, codes = np.unique(
            np.concatenate([state, target[known]]),
            axis=0 if state.ndim > 1 else None,
            return_inverse=True,
        )
        labels = found if state.ndim == 1 else label_array(found.tolist())
        state, target = codes.ravel()[:count], np.full(count, UNKNOWN)
        target[known] = codes.ravel()[count:]
    state, exits = state.astype(np.intp), np.full(len(labels), np.inf)
    np.minimum.at(exits, state, table["exit_time"])
    many = "trajectory" in table and table["trajectory"].any()
    return Sojourns(
        labels,
        exits,
        state,
        np.minimum(table["duration"], exits[state]),
        np.where(censored, CENSORED, target).astype(np.intp),
        table["trajectory"] if many else None,
        entry=table.get("observed_from"),
        covariates=covariates,
    )


def as_positions(sojourns: Sojourns) -> Table:
    """The way back, for states that are numbers or vectors."""
    states = np.array(sojourns.states.tolist(), dtype=float)
    target = states[np.maximum(sojourns.next_state, 0)]
    target[sojourns.next_state < 0] = np.nan
    table = sojourns.columns() | {"state": states[sojourns.state], "next_state": target}
    return table | {
        "exit_time": sojourns.exit_times[sojourns.state],
        "censored": sojourns.next_state == CENSORED,
    }
