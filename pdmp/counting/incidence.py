"""Competing transitions: each one's hazard and incidence, among all who are in its state."""

import numpy as np

from pdmp.core.arrays import Array, Table, divide, order_by, run_cumsum, run_starts, stack_tables
from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.counting.kaplan_meier import endings, product_limit
from pdmp.counting.life_table import life_table_by_state
from pdmp.counting.processes import pair_keys
from pdmp.numerics.intervals import critical_value

_COLUMNS = ["state", "next_state", "time", "at_risk", "jumps", "incidence", "std_error", "lower"]
_COLUMNS += ["upper", "cumulative_hazard", "hazard_lower", "hazard_upper"]


def incidence_table(sojourns: Sojourns, confidence: float, wider: Array) -> Table:
    """Aalen–Johansen with its delta-method variance, at each time at which a transition happens.

    A forced jump adds to the incidence, and not to the hazard.
    """
    table, key = life_table_by_state(sojourns), pair_keys(sojourns)
    done = np.flatnonzero(sojourns.next_state != CENSORED)
    if not len(done):
        return stack_tables([], _COLUMNS)
    done = done[order_by(key[done], table.ends_in[done])]
    ties = run_starts(key[done], table.ends_in[done])[:-1]
    jumps, first = np.add.reduceat(sojourns.weights[done], ties), done[ties]
    row, starts = table.ends_in[first], run_starts(key[first])

    logarithm, greenwood = np.roll(
        product_limit(endings(sojourns), table.at_risk, table.starts), 1, 1
    )
    logarithm[table.starts[:-1]] = greenwood[table.starts[:-1]] = 0
    at_risk, surviving, greenwood = table.at_risk[row], np.exp(logarithm[row]), greenwood[row]
    share = jumps / at_risk
    gain = surviving * share
    incidence = np.clip(run_cumsum(gain, starts), 0, 1)
    slope = 2 * gain * (greenwood - 1 / at_risk)
    own = gain * (gain * greenwood + surviving * (1 - share) / at_risk)
    variance = run_cumsum(own - slope * incidence, starts) + incidence * run_cumsum(slope, starts)
    wider = wider[sojourns.state[first]]
    error, z = np.sqrt(np.maximum(variance, 0)) * wider, critical_value(confidence)
    inner = (incidence > 0) & (incidence < 1 - 1e-9)
    safe = np.where(inner, incidence, 0.5)
    power = np.exp(np.minimum(z * np.where(inner, error, np.nan) / -(safe * np.log(safe)), 700))

    step = share * sojourns.is_event[first]
    hazard = np.maximum(run_cumsum(step, starts), 0)
    spread = np.sqrt(np.maximum(run_cumsum(step / at_risk, starts), 0))
    factor = np.exp(z * wider * divide(spread, hazard))
    columns = [sojourns.state[first], sojourns.next_state[first], table.time[row], at_risk, jumps]
    columns += [incidence, error, safe**power, safe ** (1 / power)]
    return dict(zip(_COLUMNS, [*columns, hazard, hazard / factor, hazard * factor], strict=True))
