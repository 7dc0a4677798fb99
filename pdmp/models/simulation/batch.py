"""A batch of trajectories that are simulated side by side, a jump at a time, and their table."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdmp.core.arrays import Array, Table, distinct_rows, order_by, stack_tables, take_rows
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, UNKNOWN
from pdmp.core.limits import MAX_ROWS
from pdmp.core.sojourns import CAUSE, NO_CAUSE, Sojourns
from pdmp.core.space import StateSpace

LAST = "last:"  # named so that no covariate is


class Step(Protocol):
    def __call__(self, batch: Table, limits: Array, random: np.random.Generator) -> Table:
        """Draw the next sojourn of each trajectory, up to its limit of the age.

        The batch holds what each trajectory carries on, at least its state, and is updated in
        place. The result has state, duration, next_state and exit_time. It may mark as LAST the
        sojourns that end their trajectory.
        """


def run_batch(
    step: Step, batch: Table, most: Array, until: Array, random: np.random.Generator
) -> Table:
    """Run each trajectory to its most jumps, its time or its last sojourn. Rows come in order."""
    rounds: list[Table] = []
    trajectories, time_left = np.arange(len(most)), until.astype(float)
    is_timed, fewest = bool(np.isfinite(until).any()), most.min()
    total = 0
    with np.errstate(all="ignore"):
        while len(trajectories):
            sojourns = step(batch, time_left, random)
            sojourns["trajectory"] = trajectories
            rounds.append(sojourns)
            total += len(trajectories)
            if total > MAX_ROWS:
                raise InputError(f"The simulation has passed the limit of {MAX_ROWS:,} jumps.")
            endings = [sojourns.pop(LAST)] if LAST in sojourns else []
            if is_timed:
                sojourns["censored"] = sojourns["duration"] >= time_left
                time_left = time_left - sojourns["duration"]
                endings.append(sojourns["censored"])
            if len(rounds) >= fewest:
                endings.append(most <= len(rounds))
            if any(ended.any() for ended in endings):
                going = ~np.any(endings, axis=0)
                trajectories, time_left, most = trajectories[going], time_left[going], most[going]
                batch = take_rows(batch, going)
    table = stack_tables(rounds, rounds[0])
    return take_rows(table, order_by(table["trajectory"]))


def as_sojourns(table: Table, space: StateSpace, causes: Sequence[str] = ()) -> Sojourns:
    """Turn simulated rows into sojourns. On a continuum each position seen becomes a label.

    If there are `causes`, the table's column cause holds the index of each jump's.
    """
    state, next_state, labels = table["state"], table["next_state"], space.labels
    censored = table.get("censored", np.zeros(len(state), bool))
    if space.is_continuum:
        landed = ~censored & np.isfinite(space.columns(next_state)).all(axis=1)
        seen = np.concatenate([state, next_state[landed]])
        if space.is_vector:
            first, codes = distinct_rows(seen)
            labels = space.labels_of(seen[first])
        else:
            labels, codes = np.unique(seen, return_inverse=True)
        next_state = np.full(len(state), UNKNOWN)
        next_state[landed] = codes[len(state) :]
        state = codes[: len(state)]
    state = state.astype(np.intp)
    exit_times = np.full(len(labels), np.inf)
    np.minimum.at(exit_times, state, table["exit_time"])
    several = "trajectory" in table and table["trajectory"].any()
    return Sojourns(
        labels,
        exit_times,
        state,
        np.minimum(table["duration"], exit_times[state]),
        np.where(censored, CENSORED, next_state).astype(np.intp),
        table["trajectory"] if several else None,
        entry=table.get("observed_from"),
        coordinates=space.given_names,
        cause=np.where(censored, NO_CAUSE, table[CAUSE]).astype(np.intp) if causes else None,
        causes=tuple(causes),
    )


def as_positions(sojourns: Sojourns, space: StateSpace) -> Table:
    """Turn sojourns on this continuum back into rows that hold positions."""
    if space.words:
        positions = space.states_of(sojourns.states)
    else:
        positions = np.array(sojourns.states.tolist(), dtype=float)
    landed = positions[np.maximum(sojourns.next_state, 0)]
    landed[sojourns.next_state < 0] = np.nan
    return sojourns.columns() | {
        "state": positions[sojourns.state],
        "next_state": landed,
        "exit_time": sojourns.exit_times[sojourns.state],
        "censored": sojourns.next_state == CENSORED,
    }
