"""The option flow: from formulas, a function or a model to a `Flow` on the data's states."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, suggest
from pdmp.core.formula import Formula, names_in
from pdmp.core.labels import show_state
from pdmp.core.options import FORMULAS_BY_COORDINATE, option
from pdmp.core.pickling import HoldsFunctions
from pdmp.core.sojourns import Sojourns
from pdmp.core.space import StateSpace
from pdmp.core.userfile import user_code
from pdmp.estimators.estimator import Estimator
from pdmp.models.model import Model, simulator_of
from pdmp.models.process.flow import Flow, FormulaFlow, FunctionFlow
from pdmp.models.process.formulas import MODE, ModalText, texts_of

# What a user may give as the option.
FlowOption = str | float | Mapping[str, Any] | Callable[[Array, Array], Any] | Model | None


@dataclass(frozen=True)
class FlowEstimator(Estimator):
    needs_flow: ClassVar[bool] = True

    flow: FlowOption = option(
        "The known flow: a formula such as 'x + t', or one for each coordinate, as in "
        "'u=u+t,v=v' on the command line, where 'x[on]=...' is for one mode. In Python also a "
        "function flow(t, x) or a Model.",
        "FORMULA",
        FORMULAS_BY_COORDINATE,
    )

    def __post_init__(self) -> None:
        names_in_flow(self.flow)
        if isinstance(self.flow, str):  # then its variables are known without the data
            Formula(self.flow, ["t", "x"])

    def flow_of_states(self, sojourns: Sojourns) -> FlowOption:
        """Give the flow for a method that starts it from the states. A mode stays as it is."""
        if not sojourns.has_positions:
            return self.flow
        if self.flow is not None and sojourns.positions_move:
            raise InputError(
                f"The {self.name} method starts the flow from each state, but these states are "
                "modes. For a rate in the position, use the additive method with the terms "
                "'s(x, by=state)'."
            )
        return self.flow or "x"


def formulas_of(given: FlowOption) -> dict[str, Any]:
    """Give the formulas by coordinate; none for a function or a model."""
    if given is None or callable(given) or isinstance(given, Model):
        return {}
    return dict(given) if isinstance(given, Mapping) else {"x": given}


def names_in_flow(given: FlowOption) -> set[str]:
    texts = (text for modal in formulas_of(given).values() for text in texts_of(modal))
    return {name for text in texts for name in names_in(text)}


def coordinates_of(given: FlowOption) -> tuple[str, ...]:
    """Name the coordinates, as far as that can be done without the data."""
    return given.coordinates if isinstance(given, Model) else tuple(formulas_of(given) or "x")


def space_for(given: FlowOption, sojourns: Sojourns) -> StateSpace:
    """Give the data's space, with its coordinates as the flow names them.

    Where the table has names for its coordinates, formulas are matched to them by name, and a
    coordinate with no formula stays put. With no name in common, they are matched in order.
    """
    space = sojourns.space
    if isinstance(given, Model):
        space = _with_positions_of(given, space, sojourns.visits > 0)
    space.require_positions()
    names = coordinates_of(given)
    if space.words and not formulas_of(given) and given is not None:
        _require_the_same_words(given, space)
    if given is None or callable(given):
        return space
    if formulas_of(given) and set(names) <= set(space.given_names):
        return space
    if names != space.coordinates and set(names) & set(space.given_names):
        raise InputError(
            f"The flow has the coordinates {', '.join(names)}, but the table has "
            f"{', '.join(space.given_names)}. Give them the same names, in the same order."
        )
    if len(names) != len(space.coordinates):
        example = ", ".join(space.given_names) or "in their order, as in 'mode=mode,x=x+t'"
        raise InputError(
            f"The states have {len(space.coordinates)} coordinates; give a flow's formula for "
            f"each ({example})."
        )
    space = replace(space, coordinates=names)
    if space.discrete and MODE in (names[k] for k in space.continuous):
        raise InputError(
            f"The flow names the coordinates {', '.join(names)}, but the values of {MODE} do not "
            "recur. List its formulas in the order that the coordinates have in a state."
        )
    return space


def flow_on(given: FlowOption, space: StateSpace, covariates: Iterable[str] = ()) -> Flow:
    """Make the flow, for a space from `space_for`. Formulas may use these covariates."""
    if isinstance(given, Model):
        simulator = simulator_of(given)
        return simulator.process.require_flow().at(simulator.typical_covariates)
    if callable(given):
        return FunctionFlow(partial(_call, given), space.coordinates, len(space.coordinates) > 1)
    texts = {name: _by_mode(text, space) for name, text in formulas_of(given).items()}
    for k in space.words:  # whose codes mean nothing to the user
        name = space.coordinates[k]
        if str(texts.get(name)).strip("` ") == name:
            del texts[name]
        if name in texts or name in names_in_flow(texts):
            raise InputError(
                f"{name} is text, so the flow cannot compute with it. Give a formula for each "
                f"{MODE}, as in {{'x': {{{space.words[k][0]!r}: 'x + t', ...}}}}."
            )
    return FormulaFlow(space.coordinates, texts, covariates)


def require_start(at_zero: Array, starts: Array) -> None:
    if not np.allclose(at_zero, starts, rtol=1e-9, atol=1e-9 * np.abs(starts).max()):
        raise InputError("At time 0 the flow must be at the state. Its arguments are (t, x).")


class Orbits(HoldsFunctions):
    """The positions that a flow with no covariates reaches from the data's states, by code."""

    def __init__(self, given: FlowOption, sojourns: Sojourns) -> None:
        if given is None:
            raise InputError("This method needs the flow, as a formula in t and x such as 'x + t'.")
        self._space = space_for(given, sojourns)
        self._flow = flow_on(given, self._space)
        self._starts = self._space.require_positions()
        self.coordinates = self._space.coordinates
        visited = np.flatnonzero(sojourns.visits)
        at_zero = self(visited, np.zeros(len(visited)))
        require_start(at_zero, self._space.columns(self._starts[visited]))

    def __call__(self, codes: Array, times: Array) -> Array:
        """Give the (m, coordinates) positions."""
        with np.errstate(all="ignore"):
            positions = self._space.columns(self._flow(times, self._starts[codes]))
        if not np.isfinite(positions).all():
            row = int(np.isfinite(positions).all(axis=1).argmin())
            raise InputError(
                f"The flow from state {show_state(self._space.labels[codes[row]])} is not finite "
                f"at time {times[row]:.6g}. Check the flow, and that it uses the data's unit of "
                "time."
            )
        return positions

    def along(self, coordinate: str | int | None) -> Callable[[Array, Array], Array]:
        """Give the flow of one coordinate."""
        return partial(self._coordinate, self.coordinates.index(self.name_of(coordinate)))

    def name_of(self, coordinate: str | int | None) -> str:
        names = self.coordinates
        if coordinate is None and len(names) > 1:
            raise InputError(
                "The states are vectors. Name the coordinate on which the rate depends, with "
                f"the option coordinate: {', '.join(names)}."
            )
        if coordinate is None or coordinate in range(len(names)):
            return names[int(coordinate or 0)]
        if coordinate not in names:
            raise InputError(f"Unknown coordinate {coordinate!r}. {suggest(coordinate, names)}")
        return str(coordinate)

    def _coordinate(self, index: int, codes: Array, times: Array) -> Array:
        return self(codes, times)[:, index]


def _with_positions_of(model: Model, space: StateSpace, visited: Array) -> StateSpace:
    """Look up the data's states among a model's, if that has names for them."""
    theirs = simulator_of(model).process.space
    if theirs.is_continuum or theirs.require_positions().dtype.kind != "f":
        return space
    positions = theirs.require_positions()
    if np.array_equal(theirs.labels_of(positions), theirs.labels):
        return space
    placed = np.zeros((len(visited), *positions.shape[1:]))
    placed[visited] = positions[theirs.states_of(space.labels[visited])]
    return replace(space.as_states(), positions=placed, coordinates=theirs.coordinates, words={})


def _require_the_same_words(given: FlowOption, space: StateSpace) -> None:
    """A function or a model knows modes by numbers, and nothing says which word is which."""
    if isinstance(given, Model) and simulator_of(given).process.space.words == space.words:
        return
    k = min(space.words)
    raise InputError(
        f"{space.coordinates[k]} is text, such as {space.words[k][0]!r}, which this flow cannot "
        "take. Give the flow as formulas by mode, or number the modes in the table."
    )


def _by_mode(text: Any, space: StateSpace) -> ModalText:
    """Key a mapping by the values that the mode has inside, in place of the user's labels."""
    if not isinstance(text, Mapping):
        return text
    if MODE not in space.coordinates:
        raise InputError(f"A flow by mode needs states with a coordinate named {MODE!r}.")
    index = space.coordinates.index(MODE)
    values = np.unique(space.columns(space.require_positions())[:, index]).tolist()
    formulas = {_spelt(label, index in space.words): formula for label, formula in text.items()}
    labels = [space.shown(index, value) for value in values]
    if not set(labels) <= formulas.keys():
        raise InputError(
            f"A formula by mode needs each of the modes ({', '.join(labels[:20])}), not: "
            f"{', '.join(map(str, text))}."
        )
    return {value: formulas[label] for value, label in zip(values, labels, strict=True)}


def _spelt(label: Any, is_word: bool) -> str:
    try:
        return str(label) if is_word else show_state(float(label))
    except (TypeError, ValueError):
        return str(label)


def _call(function: Callable[[Array, Array], Any], ages: Array, starts: Array) -> Array:
    with user_code("The flow"):
        positions = np.asarray(function(ages, starts), dtype=float)
    if positions.shape not in (starts.shape, (*starts.shape, 1)):
        raise InputError(
            f"The flow returned an array of shape {positions.shape} for {len(ages)} times and "
            f"states with {starts[:1].size} coordinate(s)."
        )
    return positions
