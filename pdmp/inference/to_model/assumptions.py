"""What a fitted model assumes, in words."""

from collections.abc import Iterator

import numpy as np

from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.space import are_mostly_seldom
from pdmp.inference.to_model.cohort import modes_left
from pdmp.inference.to_model.jumps import Jumps
from pdmp.models.simulation.fitted import FittedSimulator

_MOST_NAMED = 6  # modes or walls in a sentence


def assumptions_of(model: FittedSimulator, jumps: Jumps) -> list[Note]:
    texts = [*_of_the_rate(model), *_of_the_kernel(model, jumps), *_of_the_data(model, jumps)]
    last = "The model is the estimate itself, with none of the fit's uncertainty, and no rounding."
    return [Note.assumption(code, text) for code, text in [*texts, ("no_uncertainty", last)]]


def _of_the_rate(model: FittedSimulator) -> Iterator[tuple[str, str]]:
    yield (
        "past_the_ages_seen",
        f"Past the ages seen, which reach {model.cells.edges[-1]:.4g}, the rate stays as it last "
        "was, but at no less than one jump in that time. A curve or a smooth is level past its "
        "range; a linear term or a formula goes on.",
    )
    if (levels := model.random_levels) is not None:
        text = (
            f"Each simulated {levels.name} is a new one, and draws an effect on its log rate from "
            f"a normal law with the spread {levels.spread:.3g}, whatever its start and covariates. "
            "The rate that the model shows, and a study's truth, are for the effect 0."
        )
        yield "drawn_effects", text


def _of_the_kernel(model: FittedSimulator, jumps: Jumps) -> Iterator[tuple[str, str]]:
    space, kernel = model.space, model.kernel
    by_rates = model.hazard.is_by_transition or model.hazard.is_by_cause
    if model.hazard.is_by_cause:
        text = (
            "The cause of an unforced jump follows the fitted rates, and has its own landing law. "
            "A trajectory ends where all the rates are 0."
        )
    elif by_rates:
        text = "Where an unforced jump lands follows the fitted rates of the transitions."
    elif space.is_continuum and space.is_vector:
        text = _kinds_in_words(model)
    else:
        variable = "position" if kernel.needs_position else "state and the age"
        text = (
            f"Where a jump lands depends on the {variable} that it leaves, and past those seen is "
            "as at the last of them."
        )
    if model.variables.covariates and space.mode_count > 1 and not by_rates:
        text += " It ignores the covariates, unless they are fitted by transition."
    if text:
        yield "kernel", text.strip()
    for k in space.continuous:
        yield "landing_points", _landings_in_words(model, jumps, k)
    for k, words in space.words.items():
        numbered = ", ".join(f"{word} is {code}" for code, word in enumerate(words[:_MOST_NAMED]))
        yield "numbered_words", f"In a path, {space.coordinates[k]} is a number: {numbered}."
    if not space.is_continuum and any(outcome.laws for outcome in kernel.outcomes):
        yield "nearest_state", "A jump is drawn to any point, and lands on the nearest state."
    for wall in model.boundary.walls[:_MOST_NAMED]:
        where = f" in {space.mode_name(wall.mode)}" if space.has_modes else ""
        way = "rises" if wall.side > 0 else "falls"
        name = space.coordinates[wall.coordinate]
        yield "wall", f"A jump{where} is forced when {name} {way} to {wall.level:.4g}."


def _kinds_in_words(model: FittedSimulator) -> str:
    space = model.space
    variables = {
        "the age" if law.coordinate is None else space.coordinates[law.coordinate]
        for law in model.kernel.laws.values()
        if np.count_nonzero(law.chances.any(axis=0)) > 1
    }
    if not variables:
        return "Each mode has one kind of jump." if space.has_modes else ""
    return (
        "Which kind of jump happens depends on the mode and on one variable at most, here "
        f"{' or '.join(sorted(variables))}. For more, set the option by to transition."
    )


def _landings_in_words(model: FittedSimulator, jumps: Jumps, coordinate: int) -> str:
    name = model.space.coordinates[coordinate]
    laws = [
        law
        for outcome in model.kernel.outcomes
        for law in outcome.laws
        if law.coordinate == coordinate
    ]
    if not laws:
        return f"No jump changes {name}: it goes on from where the flow has taken it."
    low, high = min(law.range[0] for law in laws), max(law.range[1] for law in laws)
    limits = f"Landing points keep to the range seen, {low:.4g} to {high:.4g}."
    if not np.isfinite(high - low):
        which = "Those" if model.space.is_vector else "Landing points"
        limits = f"{which} that are linear in the position go on past the range seen."
    changed = jumps.changed[:, coordinate] & jumps.is_complete
    if not model.space.is_vector and changed[jumps.is_complete].all():
        return limits
    weights = jumps.sojourns.weights
    sizes = (jumps.after - jumps.before)[changed, coordinate]
    typical = np.sqrt(np.average(sizes**2, weights=weights[changed]))
    return (
        f"{weights[changed].sum():,} of the {weights[jumps.is_complete].sum():,} jumps change "
        f"{name}, by {typical:.3g} in root mean square; if none should, check the flow. {limits}"
    )


def _of_the_data(model: FittedSimulator, jumps: Jumps) -> Iterator[tuple[str, str]]:
    space, sojourns, covariates = jumps.space, jumps.sojourns, model.variables.covariates
    if not space.is_continuum and are_mostly_seldom(sojourns.visits):
        text = "Most sojourns start from a state seen once or twice, so the model replays the data."
        yield "replays_the_data", text
    if (first_age := model.hazard.first_age) > 0:
        yield (
            "late_entry",
            f"No sojourn was seen before age {first_age:.4g}, so none jumps before then.",
        )
    if len(absorbing := np.flatnonzero(~modes_left(jumps))):
        where = name_states(space.labels[absorbing])
        if space.is_continuum:
            where = "; ".join(map(space.mode_name, absorbing[:_MOST_NAMED]))
        yield "absorbing", f"None was seen to leave {where}: a trajectory ends there."
    for table, how in [
        (model.cohort.runs, "from the data, once for a trajectory"),
        (model.cohort.sample, "for each sojourn, from those of the data that began alike"),
    ]:
        if names := [name for name in covariates if name in table]:
            yield "drawn_covariates", f"Unless given, {', '.join(names)} is drawn {how}."
    if covariates and sojourns.whole is not sojourns:
        text = "A covariate stays as drawn for a whole sojourn, though in the data it changed."
        yield "constant_covariates", text
