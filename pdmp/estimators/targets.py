"""Rates and curves of the estimators that work at any point of the flow."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from pdmp.arrays import Array, Table, stack_tables
from pdmp.estimators.contract import CURVE_COLUMNS, Evidence, rate_table
from pdmp.intervals import INTERVAL

_BLOCK = 20_000


def tables_from_targets(
    evidence: Evidence, ends: Mapping[int, float], at: Callable[[Array, Array], Table]
) -> dict[str, Callable[[], Table]]:
    """`ends` has the length of each state's curve; `at` takes state codes and times."""
    states = np.array(list(ends), dtype=int)

    def in_blocks(codes: Array, times: Array) -> Table:
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(codes), _BLOCK))
        return stack_tables((at(codes[block], times[block]) for block in blocks), INTERVAL)

    @cache
    def rates() -> Table:
        return rate_table(evidence, states, in_blocks(states, np.zeros(len(states))))

    @cache
    def curves() -> Table:
        grids = [evidence.risk_set(state).curve_times(end) for state, end in ends.items()]
        codes = np.repeat(states, [len(grid) for grid in grids]).astype(int)
        times = np.concatenate([[], *grids])
        table = {"state": codes, "time": times} | in_blocks(codes, times)
        return {name: table[name][~np.isnan(table["rate"])] for name in CURVE_COLUMNS}

    return {"rates": rates, "curves": curves}
