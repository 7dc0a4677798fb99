"""A model from its entry in the config: the TCP variant, formulas, or a Python file."""

from collections.abc import Callable, Mapping
from keyword import iskeyword
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, suggest
from pdmp.core.formula import FUNCTIONS, Formula
from pdmp.core.userfile import load_from_file, user_code
from pdmp.models.draws import parse_draw
from pdmp.models.model import Model, model_of
from pdmp.models.process.flow import FormulaFlow
from pdmp.models.process.formulas import ModalFormula, ModalText
from pdmp.models.tcp_variant import tcp

Entry = Mapping[str, Any]


def is_saved(entry: Entry) -> bool:
    """Tell whether an entry names the file of a fitted model."""
    return bool(entry.get("file", "").lower().endswith(".json"))


def build_model(entry: Entry) -> Model:
    """Make the model of an entry that has passed the schema, with one value a parameter."""
    parameters = entry.get("parameters", {})
    if is_saved(entry):
        from pdmp.models.storage.model_file import read_fitted

        return model_of(read_fitted(entry["file"]).given(entry.get("covariates", {})))
    if "covariates" in entry:
        raise InputError("Only a fitted model has covariates.")
    if "file" in entry:
        return _from_file(entry["file"], entry.get("function", "model"), parameters)
    if entry.get("type") == "tcp":
        rate = _Formulas(("x",), [], parameters).scalar(entry["rate"])
        return tcp(rate, entry.get("states", 10))
    return _from_formulas(entry, parameters)


def _from_file(path: str, name: str, parameters: Entry) -> Model:
    model = load_from_file(path, name)
    if callable(model):
        with user_code(f"{path}: {name}()"):
            model = model(**parameters)
    elif parameters:
        raise InputError(f"{path}: to take parameters, {name!r} must be a function.")
    if not isinstance(model, Model):
        raise InputError(f"{path}: {name!r} must be a pdmp.Model, or a function that returns one.")
    return model


def _from_formulas(entry: Entry, parameters: Entry) -> Model:
    vector = "coordinates" in entry
    formulas = _Formulas(tuple(entry.get("coordinates", ["x"])), entry.get("modes", []), parameters)
    functions: dict[str, Any] = {
        name: formulas.scalar(entry[name]) for name in ("exit_time", "boundary") if name in entry
    }
    if "flow" in entry:
        functions["flow"] = formulas.flow(entry["flow"])
    if "vector_field" in entry:
        functions["vector_field"] = formulas.vector_field(entry["vector_field"])
    if "reset" in entry:
        if "states" in entry:
            raise InputError("A model has either states and a kernel, or a start and a reset.")
        start = formulas.position(entry["start"])
        functions["rate"] = formulas.with_past(entry["rate"])
        functions["reset"] = formulas.reset(entry["reset"], entry.get("draws", {}))
        return Model(
            start=start if vector else start[0], coordinates=formulas.coordinates, **functions
        )
    functions["rate"] = formulas.scalar(entry["rate"])
    listed = entry["states"]
    given = list(listed.values() if isinstance(listed, Mapping) else listed)
    positions = np.array([formulas.position(state) for state in given])
    states: Any = positions if vector else positions[:, 0]
    if isinstance(listed, Mapping):
        states = dict(zip(listed, states, strict=True))
    kernel = formulas.kernel(entry["kernel"], positions)
    return Model(states, kernel=kernel, coordinates=formulas.coordinates, **functions)


class _Formulas:
    """Turns formulas in the coordinates into functions of position arrays."""

    def __init__(self, coordinates: tuple[str, ...], modes: list[str], parameters: Entry) -> None:
        self.coordinates = coordinates
        self._modes = modes
        self._next = [f"next_{name}" for name in coordinates]
        if coordinates == ("x",):
            self._next.append("y")
        if modes and "mode" not in coordinates:
            raise InputError("A model with modes needs a coordinate named 'mode'.")
        names = [*coordinates, *modes, *parameters]
        for name in names:
            taken = names.count(name) > 1 or name in ("t", *self._next, *FUNCTIONS)
            if taken or iskeyword(name) or not str(name).isidentifier():
                raise InputError(f"The name {name!r} is reserved, used twice, or not a plain word.")
        for name, value in parameters.items():
            if not is_number(value):
                raise InputError(f"The parameter {name!r} must be a number, not {value!r}.")
        self._landed = [f"{name}0" for name in coordinates if f"{name}0" not in names]
        self._constants = {**{mode: code for code, mode in enumerate(modes)}, **parameters}

    def position(self, state: Any) -> list[float]:
        parts = state if isinstance(state, list) else [state]
        if len(parts) != len(self.coordinates):
            raise InputError(
                f"The state {state} needs one value for each of: {', '.join(self.coordinates)}."
            )
        return [float(Formula(part, [], self._constants)()) for part in parts]

    def scalar(self, text: Any) -> Callable[[Array], Array]:
        formula = self._parse(text, [])
        return lambda x: formula(**self._named(x))

    def flow(self, given: Any) -> FormulaFlow:
        texts = {name: self._by_mode(text) for name, text in self._by_coordinate(given).items()}
        return FormulaFlow(self.coordinates, texts, constants=self._constants)

    def vector_field(self, given: Any) -> Callable[[Array], Array]:
        """Make the right side of an ODE. A coordinate that is left out has the speed 0."""
        given = self._by_coordinate(given)
        speeds = [self._parse(given.get(name, 0), []) for name in self.coordinates]

        def field(x: Array) -> Array:
            named = self._named(x)
            return np.array([speed(**named) for speed in speeds]).T.reshape(x.shape)

        return field

    def with_past(self, text: Any) -> Callable[..., Array]:
        """Make a rate on a continuum, which may name the age and the last landing point."""
        formula = self._parse(text, ["t", *self._landed])
        return lambda x, t, x0: formula(**self._with_past(x, t, x0))

    def reset(self, given: Any, draws: Entry) -> Callable[..., Array]:
        """Make a reset from its draws. A coordinate that is left out stays where it is."""
        given = self._by_coordinate(given)
        extra = ["t", *self._landed]  # the names beside the coordinates, which each draw adds to
        laws = {}
        for name, text in draws.items():
            known = [*self.coordinates, *extra]
            if name in (*known, *self._constants, *FUNCTIONS) or not str(name).isidentifier():
                raise InputError(f"The name {name!r} is reserved, used twice, or not a plain word.")
            laws[name] = parse_draw(text, known, self._constants)
            extra.append(name)
        parts = [self._parse(given.get(name, name), extra) for name in self.coordinates]

        def reset(x: Array, random: np.random.Generator, t: Array, x0: Array) -> Array:
            named = self._with_past(x, t, x0)
            for name, law in laws.items():
                named[name] = law(random, len(x), **named)
            return np.array([part(**named) for part in parts]).T.reshape(x.shape)

        return reset

    def kernel(self, text: Any, positions: Array) -> Callable[[Array], Array]:
        formula = self._parse(text, self._next)
        # The modulo serves y, which is a second name for next_x.
        targets = {
            name: positions[:, [i % positions.shape[1]]] for i, name in enumerate(self._next)
        }
        return lambda x: formula(**self._named(x), **targets).T

    def _by_coordinate(self, given: Any) -> Entry:
        if len(self.coordinates) == 1 and not isinstance(given, Mapping):
            given = {self.coordinates[0]: given}
        if not isinstance(given, Mapping):
            raise InputError(f"Give the motion by coordinate: {', '.join(self.coordinates)}.")
        for name in given.keys() - set(self.coordinates):
            raise InputError(f"Unknown coordinate {name!r}. {suggest(name, self.coordinates)}")
        return given

    def _with_past(self, x: Array, t: Array, x0: Array) -> dict[str, Array]:
        landed = {f"{name}0": column for name, column in self._named(x0).items()}
        return {name: landed[name] for name in self._landed} | self._named(x) | {"t": t}

    def _named(self, x: Array) -> dict[str, Array]:
        return dict(zip(self.coordinates, x.reshape(len(x), len(self.coordinates)).T, strict=True))

    def _parse(self, text: Any, extra: list[str]) -> ModalFormula:
        return ModalFormula(self._by_mode(text), [*self.coordinates, *extra], self._constants)

    def _by_mode(self, text: Any) -> ModalText:
        """Key a mapping by the codes of the modes, in place of their names."""
        if not isinstance(text, Mapping):
            return text
        if set(text) != set(self._modes):
            raise InputError(
                f"A formula by mode needs each of the modes ({', '.join(self._modes) or 'none'}), "
                f"not: {', '.join(map(str, text))}."
            )
        return {code: text[mode] for code, mode in enumerate(self._modes)}
