"""Where jumps land, against the age or the position that they leave: the paper's Q, as a table."""

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError, require_choice
from pdmp.core.labels import UNKNOWN
from pdmp.estimators.tabulation import SharedRate
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model.jumps import Jumps
from pdmp.inference.to_model.kernel import mode_choices, state_choices
from pdmp.inference.to_model.landings import landing_table
from pdmp.models.process.fitted_kernel import ALL_MODES

_OF_A_CHANCE = ["forced", "probability", "lower", "upper"]


def transition_table(analysis: Analysis, against: str | None) -> Table:
    require_choice("variable", against or "time", ["time", "position"])
    jumps = Jumps.of(analysis, analysis.rows, counts_as_states=True)
    confidence = analysis.confidence
    space, sojourns = jumps.space, jumps.sojourns
    if space.is_continuum and space.is_vector:
        return _table_of_modes(jumps, against, confidence)
    left = None if against == "time" and not space.is_continuum else jumps.recorded_before
    if left is None and (space.is_continuum or against == "position"):
        raise InputError(
            "The point that a jump leaves needs the fit's option flow, of one coordinate. "
            "Where the states are levels or slopes, it needs terms in x."
        )
    is_line = isinstance(analysis.rate, SharedRate) and analysis.rate.hazard.is_on_a_line
    if left is not None and is_line and space.is_line:
        rows = (sojourns.next_state >= 0) & np.isfinite(left)
        return landing_table(left[rows], jumps.after[rows, 0], sojourns.weights[rows], confidence)
    variable, parts = "time" if left is None else "position", []
    for state, choice in state_choices(sojourns, left).items():
        part = choice.table(confidence)
        part["state"] = np.full(len(part["at"]), UNKNOWN if state == ALL_MODES else state)
        parts.append(part | {"next_state": part["target"], variable: part["at"]})
    return stack_tables(parts, ["state", "next_state", variable, *_OF_A_CHANCE])


def _table_of_modes(jumps: Jumps, against: str | None, confidence: float) -> Table:
    """Give the chance of each next mode, and what its jumps do to each continuous coordinate."""
    if against == "position" and not jumps.has_flow:
        raise InputError("The point that a jump leaves needs the fit's option flow.")
    space, parts = jumps.space, []
    by_age = against == "time" or not jumps.has_flow
    for mode, choice in mode_choices(jumps, jumps.mode, jumps.next_mode, by_age).items():
        chances, k = choice.table(confidence), choice.law.coordinate
        count = len(chances["at"])
        part = {
            "mode": np.full(count, space.mode_name(mode) or "all", object),
            "next_mode": np.array([space.mode_name(j) or "all" for j in chances["target"]], object),
            "against": np.full(count, "time" if k is None else space.coordinates[k], object),
        }
        part |= {name: chances[name] for name in ("at", *_OF_A_CHANCE)}
        for target in choice.law.targets if jumps.has_flow else ():
            rows = jumps.is_complete & (jumps.mode == mode) & (jumps.next_mode == target)
            for name, value in _jump_sizes(jumps, rows).items():
                part.setdefault(name, np.empty(count))[chances["target"] == target] = value
        parts.append(part)
    if not parts:
        raise InputError("No jump has a known next state, so there is no transition law.")
    return stack_tables(parts, parts[0])


def _jump_sizes(jumps: Jumps, rows: Array) -> dict[str, float]:
    """Summarise these jumps by coordinate: the share that change it, and their mean and sd."""
    weights, summary = jumps.sojourns.weights[rows], {}
    for k in jumps.space.continuous:
        name = jumps.space.coordinates[k]
        sizes = np.where(jumps.changed[rows, k], (jumps.after - jumps.before)[rows, k], 0)
        mean = np.average(sizes, weights=weights)
        summary[f"changes_{name}"] = np.average(jumps.changed[rows, k], weights=weights)
        summary[f"mean_jump_{name}"] = mean
        summary[f"sd_jump_{name}"] = np.sqrt(np.average((sizes - mean) ** 2, weights=weights))
    return summary
