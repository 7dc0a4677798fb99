"""From a fit to a process that can be simulated."""

from dataclasses import replace

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import name_states
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import are_mostly_seldom
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.tabulation import hazard_of
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model.assumptions import assumptions_of
from pdmp.inference.to_model.boundary import fitted_boundary
from pdmp.inference.to_model.cohort import fitted_cohort
from pdmp.inference.to_model.jumps import Jumps
from pdmp.inference.to_model.kernel import fitted_kernel
from pdmp.models.process.fitted_hazard import FittedHazard
from pdmp.models.simulation.fitted import FittedSimulator
from pdmp.models.simulation.random_levels import RandomLevels
from pdmp.models.simulation.stepwise import AgeCells

_CELLS = 60  # of age, of each of three kinds. More follow the rate closer, and simulate slower


def fitted_model(analysis: Analysis) -> FittedSimulator:
    sojourns = analysis.fitted
    if not sojourns.is_event.any():
        raise InputError("No unforced jump was seen, so there is no rate to simulate.")
    jumps = Jumps.of(analysis, sojourns)
    _require_a_space(jumps)
    fitted = hazard_of(analysis.rate, sojourns)
    _require_a_rate_for_each_mode(fitted, jumps)
    space, edges = jumps.space.unlisted(), _edges_of_age(sojourns)
    # The rate keeps its own names, but gains the flow and the covariates of that.
    variables = replace(jumps.variables, names=fitted.variables.names, space=space)
    random_levels = _random_levels(analysis)
    model = FittedSimulator(
        hazard=FittedHazard(variables, fitted.causes, float(edges[0])),
        kernel=replace(fitted_kernel(jumps), space=space),
        boundary=fitted_boundary(jumps),
        cells=AgeCells(edges),
        cohort=fitted_cohort(jumps, random_levels),
        truths=true_terms(analysis.rate),
        time_unit=sojourns.time_unit,
        cause_names=sojourns.causes,
        random_levels=random_levels,
    )
    return replace(model, assumptions=assumptions_of(model, jumps))


def _require_a_space(jumps: Jumps) -> None:
    space, visits = jumps.space, jumps.sojourns.visits
    if space.is_continuum and not jumps.has_flow:
        raise InputError(
            "On a continuum, a model needs the flow, to tell where a jump leaves from. Give the "
            "fit the option flow."
        )
    if space.has_many_states and not space.is_continuum and are_mostly_seldom(visits):
        mend = "Quantize them, or fit one rate for all by the additive or the parametric method."
        if not space.is_placed:
            mend = "Give a final state such as 'dead' a position too, in a mode of its own."
        raise InputError(
            f"A fitted model needs states that recur, or positions that share one rate. {mend}"
        )


def _require_a_rate_for_each_mode(hazard: FittedHazard, jumps: Jumps) -> None:
    space = jumps.space
    jumped = np.unique(jumps.mode[jumps.sojourns.is_event & (jumps.next_mode >= 0)])
    if len(unrated := jumped[~hazard.has_rate_in(jumped)]):
        where = (
            space.mode_name(unrated[0])
            if space.is_continuum
            else name_states(space.labels[unrated])
        )
        raise InputError(
            f"No rate was fitted for {where}, where every jump lacks a value of the terms. To "
            "simulate, drop that term, or set the option by to none."
        )


def _edges_of_age(sojourns: Sojourns) -> Array:
    """Part the ages seen evenly, by the rank of the durations, and geometrically."""
    first, last = sojourns.entries.min(), sojourns.duration.max()
    lasting = np.sort(sojourns.duration[sojourns.duration > first]) - first
    if not len(lasting):
        raise InputError("The sojourns took no time, so there is no rate to simulate.")
    shares = np.linspace(0, 1, _CELLS + 1)
    earliest = min(lasting[0], lasting[-1] / 100) / 10
    edges = [
        shares * (last - first),
        np.quantile(lasting, shares),
        np.geomspace(earliest, lasting[-1], _CELLS),
    ]
    return np.unique(first + np.concatenate(edges))


def _random_levels(analysis: Analysis) -> RandomLevels | None:
    rate = analysis.rate
    if not isinstance(rate, RegressionRate) or rate.maximum.random is None:
        return None
    return RandomLevels(str(rate.maximum.data.random), rate.maximum.random.spread.estimate)


def true_terms(rate: Rate) -> dict[str, float]:
    """Key each parameter and effect by its state, its next state and its name."""
    if not isinstance(rate, RegressionRate):
        return {}
    terms = rate.terms
    columns = terms["state"], terms["next_state"], terms["term"], terms["estimate"].tolist()
    return {
        f"{state} {next_state} {term}": estimate
        for state, next_state, term, estimate in zip(*columns, strict=True)
        if np.isfinite(estimate)
    }
