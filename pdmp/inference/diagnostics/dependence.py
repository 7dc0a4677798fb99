"""A check of the model itself: sojourns from one state should be i.i.d."""

import numpy as np

from pdmp.core.arrays import Array, Table, divide, order_by, run_cumsum, run_starts
from pdmp.core.labels import CENSORED, name_states
from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns
from pdmp.counting.life_table import LifeTable, blocks_of_states, life_table, life_table_by_state
from pdmp.counting.rounding import resolution
from pdmp.numerics.intervals import two_sided_tail

LEVEL = 0.01  # for each check, over all states together
FEWEST_EVENTS = 30
_ENOUGH_EVENTS = 100_000  # of a state; half as many show a correlation of 0.02, so more are thinned
_FEWEST_FIRSTS = 20  # trajectories, for a sum over their first sojourns to be about normal


def dependence_notes(sojourns: Sojourns) -> list[Note]:
    """Score tests of a Cox model, by state, with a covariate known before the sojourn."""
    if sojourns.weight is not None:
        return [
            Note(
                "order_unchecked",
                "Rows with frequencies have no order, so drift and memory were not checked.",
            )
        ]
    place, unchecked = _places(sojourns), []
    checks = {"drift": place, "memory": _quantile_before(sojourns, place)}
    if np.count_nonzero(place == 0) >= _FEWEST_FIRSTS:
        checks["first"] = place == 0
    if _shares_rounding(sojourns):
        del checks["memory"]
        unchecked.append(
            Note(
                "memory_unchecked",
                "Memory was not checked: on so coarse a clock, neighbouring sojourns share the "
                "rounding of the time between them.",
            )
        )
    sums = np.zeros((len(checks), 2, len(sojourns.states)))
    events, findings = sojourns.count_by_state(sojourns.is_event), {}
    # Not where first sojourns are tested, as those may be few.
    strides = events // _ENOUGH_EVENTS * ("first" not in checks) + 1
    for rows in blocks_of_states(sojourns):
        state = sojourns.state[rows]
        if strides.max() > 1:
            kept = np.flatnonzero(np.arange(len(rows)) % strides[state] == 0)
            rows, state = rows[kept], state[kept]
        entry = None if sojourns.entry is None else sojourns.entry[rows]
        table = life_table(state, sojourns.duration[rows], sojourns.is_event[rows], entry=entry)
        visits = np.bincount(state, minlength=len(strides))
        for total, covariate in zip(sums, checks.values(), strict=True):
            total += _scores(covariate[rows], state, visits, table)
    if events.sum() < FEWEST_EVENTS:
        return [
            Note(
                "order_unchecked",
                f"Drift and memory were not checked: that needs {FEWEST_EVENTS} jumps.",
            )
        ]
    for finding, (score, variance) in zip(checks, sums, strict=True):
        tested = (events >= FEWEST_EVENTS) & (variance > 0)
        p_values = two_sided_tail(
            np.append(score[tested], score.sum())
            / np.sqrt(np.append(variance[tested], variance.sum() or np.inf))
        )
        # Half of the level goes to all states together, half to the single states.
        adjusted = 2 * np.append(p_values[:-1] * tested.sum(), p_values[-1])
        if adjusted.min() < LEVEL:
            found = sojourns.states[tested][adjusted[:-1] < LEVEL]
            where = f"from {name_states(found)}" if len(found) else "over all states together"
            strength = score.sum() / np.sqrt(variance.sum())
            findings[finding] = strength, f"{where} (p {p_size(adjusted.min())})"
    # Each of these two also shows as the other.
    if {"drift", "first"} <= findings.keys():
        del findings[min(("drift", "first"), key=lambda name: abs(findings[name][0]))]
    cut_off = int(np.count_nonzero(place == 0)) > 1 and not (sojourns.next_state == CENSORED).any()
    return [
        Note(name, _told(name, *found, cut_off)) for name, found in findings.items()
    ] + unchecked


def _told(finding: str, strength: float, where: str, cut_off: bool) -> str:
    """A positive strength: the later sojourns, or the first ones, jump sooner."""
    way, bias = ("shorter", "high") if strength > 0 else ("longer", "low")
    averaged = (
        "The model has no such memory: the rates are averages over it, and the intervals may be "
        "too narrow."
    )
    if finding == "memory":
        return f"Durations depend on the length of the sojourn before, {where}. {averaged}"
    if finding == "drift":
        told = f"Durations drift over the record, and get {way}, {where}. {averaged}"
    else:
        told = (
            f"A trajectory's first sojourn is {way} than its later ones, {where}. If the record "
            f"begins in the middle of a sojourn, that makes the early rates too {bias}: leave "
            "those sojourns out, or give their age as the option entry."
        )
    if finding == "first" and strength < 0:
        told += " Trajectories that differ look the same, as the slow ones have fewer sojourns."
    if cut_off and (strength > 0) == (finding == "drift"):
        told += (
            " No sojourn is censored. If each trajectory's unfinished one was left out, that would "
            "look the same, and make the rates too high: count it as censored (the option end)."
        )
    return told


def _shares_rounding(sojourns: Sojourns) -> bool:
    """Whether the correlation that rounded times make would be half a standard error."""
    if not sojourns.stamped or not (step := resolution(sojourns).max()):
        return False
    early, late = np.quantile(sojourns.duration[:200_000], [0.25, 0.75])
    return bool(step**2 / 12 * len(sojourns.state) ** 0.5 > 0.5 * (0.74 * (late - early)) ** 2)


def start_check(sojourns: Sojourns, residuals: Table) -> list[Note]:
    """Where the position alone sets the rate, a residual cannot tell where its sojourn began.

    Returns a warning if it can, and a note if that could not be checked.
    """
    state, jumped = residuals["state"], ~residuals["censored"]
    if (
        sojourns.weight is not None
        or sojourns.states.dtype.kind not in "iuf"
        or jumped.sum() < FEWEST_EVENTS
    ):
        return [
            Note(
                "start_unchecked",
                "Whether the rate depends on where a sojourn began was not checked. That needs "
                f"states that are numbers, {FEWEST_EVENTS} jumps, and no frequencies.",
            )
        ]
    visits, group = np.bincount(state), np.zeros_like(state)
    rank = (np.cumsum(visits) - visits / 2)[state]
    table = life_table(group, residuals["residual"], jumped)
    score, variance = _scores(rank, group, np.array([len(state)]), table)
    (p_value,) = two_sided_tail(divide(score, np.sqrt(variance), 0.0))
    if p_value >= LEVEL:
        return []
    way = "more" if score[0] > 0 else "less"
    return [
        Note.warning(
            "depends_on_start",
            f"At the same position, sojourns that began higher jump {way} often (p "
            f"{p_size(p_value)}). So the flow is wrong, or the rate does not depend on the "
            "position alone, and the pooled rate is biased. Quantize the states, and use the "
            "adaptive method.",
        )
    ]


def p_size(p_value: float) -> str:
    return f"= {p_value:.1g}" if p_value > 1e-12 else "< 1e-12"


def _places(sojourns: Sojourns) -> Array:
    """Of each sojourn in its trajectory, from 0."""
    place = np.arange(len(sojourns.state))
    if sojourns.trajectory is not None:
        in_time = order_by(sojourns.trajectory)
        bounds = run_starts(sojourns.trajectory[in_time])
        place[in_time] = place - np.repeat(bounds[:-1], np.diff(bounds))
    return place


def _quantile_before(sojourns: Sojourns, place: Array) -> Array:
    """Of the previous duration among those of its state; a half where there is none."""
    table = life_table_by_state(sojourns)
    quantile = run_cumsum(table.leaving, table.starts) - table.leaving / 2
    quantile /= sojourns.visits[table.group]
    quantile = quantile[table.ends_in]
    if sojourns.trajectory is None:
        quantile, reached = np.roll(quantile, 1), np.roll(sojourns.next_state, 1)
    else:
        in_time, previous = order_by(sojourns.trajectory), np.empty_like(place)
        previous[in_time] = np.roll(in_time, 1)
        quantile, reached = quantile[previous], sojourns.next_state[previous]
    quantile[(place == 0) | (reached != sojourns.state)] = 0.5
    return quantile


def _scores(covariate: Array, state: Array, visits: Array, table: LifeTable) -> tuple[Array, Array]:
    """By state: the covariate of those who jump less its mean among those at risk, summed."""
    count = len(visits)
    # Centred, so that the running sums keep their digits.
    covariate = covariate - divide(np.bincount(state, covariate, count), visits)[state]
    mean = divide(table.sum_at_risk(covariate), table.at_risk)
    gaps = (covariate - mean[table.ends_in]) * table.is_event
    without_replacement = divide(table.at_risk - table.events, table.at_risk - 1, 0.0)
    variance = np.bincount(state, gaps**2 * without_replacement[table.ends_in], count)
    return np.bincount(state, gaps, count), variance
