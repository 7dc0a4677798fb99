"""From a fit to a model that can be simulated."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, order_by
from pdmp.core.errors import InputError, require_choice
from pdmp.core.labels import CENSORED, UNKNOWN, name_states
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.regression.rate import RegressionRate, has_many_states
from pdmp.estimators.tabulation import tabulate
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model import transition_law
from pdmp.models.process.landing import Landing
from pdmp.models.process.tabulated import TabulatedRate
from pdmp.models.process.variables import Variables, coordinates_of
from pdmp.models.simulation.fitted import Fitted

_SAMPLED = 5000  # sojourns, or runs of them, that a model keeps
_SELDOM = 2  # visits of a state, from which a model could only replay the data
_CELLS = 60  # of each of three kinds: even, geometric and by rank
_KEPT = ("grid", "targets", "chances", "forced", "mean", "sd", "residuals", "range")


def flow_of(analysis: Analysis) -> Any:
    return getattr(analysis.estimator, "flow", None) or analysis.rows.flow


def is_continuum(analysis: Analysis) -> bool:
    """Whether its states are many positions, none of which has a rate of its own."""
    rate, sojourns = analysis.rate, analysis.sojourns
    shared = analysis.estimator.pools_states
    if isinstance(rate, RegressionRate):
        shared = (rate.strata.state == UNKNOWN).all() and "state" not in rate.variables.names
    return bool(shared and has_many_states(sojourns) and sojourns.states.dtype.kind in "iuf")


def transition_table(analysis: Analysis, against: str | None) -> Table:
    require_choice("variable", against or "time", ["time", "position"])
    rows, continuum = analysis.rows, is_continuum(analysis)
    left = (
        None
        if against == "time" and not continuum
        else transition_law.positions_before(rows, flow_of(analysis))
    )
    if left is None and (continuum or against == "position"):
        raise InputError(
            "The point that a jump leaves needs the fit's option flow, of one coordinate."
        )
    if left is None:
        laws = transition_law.chance_laws(rows, rows.duration, False)
        return transition_law.chance_table(laws, "time", analysis.confidence)
    if continuum:
        return transition_law.landing_table(
            transition_law.landing_law(rows, left), analysis.confidence
        )
    return transition_law.chance_table(
        transition_law.chance_laws(rows, left, True), "position", analysis.confidence
    )


def fitted_model(analysis: Analysis) -> Fitted:
    rows, flow, continuum = analysis.fitted, flow_of(analysis), is_continuum(analysis)
    if not rows.is_event.any():
        raise InputError("No unforced jump was seen, so there is no rate to simulate.")
    # A start that all trajectories share recurs, though the states after it are all new.
    seldom = rows.visits[rows.visits <= _SELDOM].sum() > rows.visits.sum() / 2
    if has_many_states(rows) and not continuum and seldom:
        raise InputError(
            "A fitted model needs states that recur, or that are numbers. Quantize them."
        )
    hazard = tabulate(analysis.rate, rows)
    _require_a_rate_for_each_state(hazard, rows)
    moving = flow is not None and len(coordinates_of(flow)) == 1
    if continuum and not moving:
        raise InputError(
            "On a continuum, a model needs the flow, to tell where a jump leaves from. Give the "
            "fit the option flow."
        )
    names = hazard.variables.names | (set(coordinates_of(flow)) if moving else set())
    variables = Variables.of_data(names, flow, rows)
    values = variables.values(rows) | (
        {"state": rows.states[rows.state] * 1.0} if continuum else {}
    )
    left = (
        variables.at(values, rows.duration[:, None])[variables.coordinates[0]][:, 0]
        if moving
        else rows.duration
    )
    laws = (
        {-1: transition_law.landing_law(rows, left)}
        if continuum
        else transition_law.chance_laws(rows, left, moving)
    )
    # A state that was never seen to end keeps whoever comes there.
    lively = continuum | (rows.count_by_state(rows.next_state != CENSORED) > 0)
    runs, sample = _design(rows, values, variables, lively)
    bounded = np.flatnonzero(np.isfinite(rows.exit_times) & (rows.visits > 0))
    model = Fitted(
        states=np.empty(0) if continuum else rows.states,
        starts={} if continuum else variables.starts_of(rows),
        hazard=TabulatedRate(variables, hazard.causes),
        ages=_ages(rows),
        landing=Landing(
            "position" if moving else "time",
            {c: {k: law[k] for k in _KEPT if k in law} for c, law in laws.items()},
        ),
        exits=(rows.states[bounded] * 1.0, rows.exit_times[bounded])
        if continuum
        else (np.arange(len(rows.states)) * 1.0, rows.exit_times),
        runs=runs,
        sample=sample,
        assumptions=[],
        truths=_truths(analysis),
        time_unit=rows.time_unit,
    )
    return replace(model, assumptions=_assumptions(model, rows, lively))


def _require_a_rate_for_each_state(hazard: TabulatedRate, rows: Sojourns) -> None:
    rated = {cause.state for cause in hazard.causes}
    if None in rated:
        return
    jumped = np.unique(rows.state[rows.is_event & (rows.next_state >= 0)])
    if unrated := [code for code in jumped.tolist() if code not in rated]:
        raise InputError(
            f"No rate was fitted for {name_states(rows.states[unrated])}, where every jump lacks a "
            "value of the terms. To simulate, drop that term, or set the option by to none."
        )


def runs_of(sojourns: Sojourns) -> tuple[Array, Array]:
    """The rows in the order of time, and whether each follows on from the one before."""
    order = order_by(sojourns.trajectory_codes)
    state, target = sojourns.state[order], sojourns.next_state[order]
    piece = (target[:-1] == CENSORED) & (
        sojourns.entries[order][1:] == sojourns.duration[order][:-1]
    )
    follows = (np.diff(sojourns.trajectory_codes[order]) == 0) & (
        (target[:-1] == state[1:]) | piece
    )
    return order, np.append(False, follows & (sojourns.weight is None))


def _design(
    rows: Sojourns, values: Table, variables: Variables, lively: Array
) -> tuple[Table, Table]:
    """The runs and the sample of a `Fitted`."""
    random, (order, follows) = np.random.default_rng(0), runs_of(rows)
    run, firsts = np.cumsum(~follows) - 1, order[~follows]
    # A simulated sojourn starts at age 0, however late its like in the data came into view.
    goes_on = follows & (np.roll(rows.next_state[order], 1) == CENSORED)
    spent = np.bincount(run, rows.duration[order] - rows.entries[order] * goes_on)
    lasts = order[np.append(~follows[1:], True)]
    target = rows.next_state[lasts]
    censored, absorbed = target == CENSORED, (target >= 0) & ~lively[np.maximum(target, 0)]
    # How long an absorbed run would have been followed is unknown, but longer than it lasted.
    known = np.append(np.sort(spent[censored]), spent.max() if censored.any() else np.inf)
    later = np.searchsorted(known, spent).clip(max=len(known) - 1)
    later = known[(later + random.random(len(later)) * (len(known) - later)).astype(int)]
    until = np.where(censored, spent, np.where(absorbed, later, np.inf))
    counts = np.bincount(run, rows.next_state[order] != CENSORED).astype(int) + censored
    timed = censored | absorbed  # rather than ended by its number of jumps
    if censored.any() and np.mean(counts == 1) > 0.9:  # each row is a subject, whose jump ends it
        until, timed = np.where(censored, until, later), counts > 1
    runs = {
        "state": values["state"][firsts],
        "rows": counts,
        "until": np.where(until > 0, until, np.inf),
        "timed": timed * 1.0,
    }
    sample = {"state": values["state"]}
    for name in variables.covariates:
        stays = follows.any() and (np.diff(values[name][order])[follows[1:]] == 0).all()
        (runs if stays else sample)[name] = values[name][firsts] if stays else values[name]
    if variables.history:  # the first sojourn gets the previous duration of another
        runs |= {
            "clock": np.zeros(len(firsts)),
            "previous": random.choice(rows.duration[rows.is_event], len(firsts)),
        }
    usable = lively[rows.state]
    return _drawn(runs, usable[firsts] * rows.weights[firsts], random), _drawn(
        sample, usable * rows.weights, random
    )


def _drawn(table: Table, weights: Array, random: np.random.Generator) -> Table:
    """The complete rows, sorted by state: all of them, or a sample that has every rare state."""
    weights = weights * ~np.isnan(sum(table.values()))
    rows = np.flatnonzero(weights)
    if not len(rows):
        raise InputError("No trajectory has all the covariates of the fit at its start.")
    if len(rows) > _SAMPLED or weights.max() > 1:
        each = rows[np.unique(table["state"][rows], return_index=True)[1]]
        rows = random.choice(len(weights), _SAMPLED, weights.max() > 1, weights / weights.sum())
        rare = each[~np.isin(table["state"][each], table["state"][rows])]
        rows = np.append(rows, rare if len(each) <= _SAMPLED // 5 else rare[:0])
    rows = rows[np.argsort(table["state"][rows], kind="stable")]
    return {name: column[rows] for name, column in table.items()}


def _ages(rows: Sojourns) -> Array:
    first, last = rows.entries.min(), rows.duration.max()
    lasting = np.sort(rows.duration[rows.duration > first]) - first
    if not len(lasting):
        raise InputError("The sojourns took no time, so there is no rate to simulate.")
    shares = np.linspace(0, 1, _CELLS + 1)
    kinds = [
        shares * (last - first),
        np.quantile(lasting, shares),
        np.geomspace(min(lasting[0], lasting[-1] / 100) / 10, lasting[-1], _CELLS),
    ]
    return np.unique(first + np.concatenate(kinds))


def _truths(analysis: Analysis) -> dict[str, float]:
    if not isinstance(analysis.rate, RegressionRate):
        return {}
    terms = analysis.rate.terms
    keys = zip(terms["state"], terms["next_state"], terms["term"], strict=True)
    named = zip((f"{a} {b} {term}" for a, b, term in keys), terms["estimate"].tolist(), strict=True)
    return {key: value for key, value in named if np.isfinite(value)}


def _assumptions(model: Fitted, rows: Sojourns, lively: Array) -> list[str]:
    variables, against = (
        model.hazard.variables,
        "age" if model.landing.against == "time" else "position",
    )
    told = [
        f"Past the ages seen, which reach {model.ages[-1]:.4g}, the rate stays as it last was, but "
        "at no less than one jump in that time. A curve or a smooth is level past its range; a "
        "linear term or a formula goes on.",
        f"Where a jump lands depends on the {'state and the age' if against == 'age' else against} "
        "that it leaves, and past those seen is as at the last of them.",
    ]
    if model.hazard.causes[0].next_state is not None:
        told[1] = "Where an unforced jump lands follows the fitted rates of the transitions."
    elif variables.covariates and len(model.states) > 1:
        told[1] += " It ignores the covariates, unless they are fitted by transition."
    if not len(model.states):
        low, high = model.landing.laws[-1]["range"]
        told.append(f"Landing points keep to the range seen, {low:.4g} to {high:.4g}.")
    if model.ages[0] > 0:
        told.append(
            f"No sojourn was seen before age {model.ages[0]:.4g}, so none jumps before then."
        )
    if not lively.all():
        told.append(
            f"None was seen to leave {name_states(rows.states[~lively])}: a trajectory ends there."
        )
    for table, how in [
        (model.runs, "from the data, once for a trajectory"),
        (model.sample, "for each sojourn, from those of the data that began alike"),
    ]:
        if names := [name for name in variables.covariates if name in table]:
            told.append(f"Unless given, {', '.join(names)} is drawn {how}.")
    if variables.covariates and rows.whole is not rows:
        told.append(
            "A covariate stays as drawn for a whole sojourn, though in the data it changed."
        )
    return [
        *told,
        "The model is the estimate itself, with none of the fit's uncertainty, and no rounding.",
    ]
