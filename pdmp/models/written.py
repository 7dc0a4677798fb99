"""A model's formulas as functions of position arrays."""

from collections.abc import Callable, Mapping, Sequence
from keyword import iskeyword
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError, is_number, require_choice, suggest
from pdmp.core.formula import FUNCTIONS, Formula
from pdmp.models.draws import parse_draw
from pdmp.models.process.flow import FormulaFlow
from pdmp.models.process.formulas import ModalFormula, ModalText
from pdmp.models.process.functions import FORCED, Functions

Entry = Mapping[str, Any]


def is_formula(given: Any) -> bool:
    """Tell a formula, a number, or a mapping of those by coordinate or mode, from a function."""
    return isinstance(given, str | Mapping) or is_number(given)


def has_formulas(parts: Entry, jumps: Mapping[str, Entry]) -> bool:
    given = [*parts.values(), *(each for jump in jumps.values() for each in jump.values())]
    return any(map(is_formula, given))


def checked_jumps(jumps: Any) -> Mapping[str, Entry]:
    example = "{'birth': {'rate': '6', 'reset': 'x + 1'}}"
    if not isinstance(jumps, Mapping) or not jumps:
        raise InputError(f"Named jumps are a mapping such as {example}, not {jumps!r}.")
    for name, jump in jumps.items():
        if not isinstance(name, str) or not name.strip() or name == FORCED:
            raise InputError(f"A jump's name is some text, other than {FORCED!r}; not {name!r}.")
        if not isinstance(jump, Mapping) or not {"rate", "reset"} <= jump.keys():
            raise InputError(f"The jump {name!r} needs a rate and a reset, as in {example}.")
        for key in jump:
            require_choice(f"part of the jump {name!r}", key, ["rate", "reset", "draws"])
    return jumps


class Formulas:
    """Turns formulas in the coordinates into functions of position arrays."""

    def __init__(
        self, coordinates: tuple[str, ...], modes: Sequence[str], parameters: Entry
    ) -> None:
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

    def functions(self, parts: Entry, positions: Array | None = None) -> Functions:
        """Turn the parts that are formulas into functions. `positions` are those of any states."""
        if "draws" in parts and not is_formula(parts.get("reset")):
            raise InputError("Draws are for a reset that is a formula.")
        makers: dict[str, Callable[[Any], Any]] = {
            "flow": self.flow,
            "vector_field": self.vector_field,
            "exit_time": self.scalar,
            "boundary": self.scalar,
            "rate": self.with_past if positions is None else self.scalar,
            "reset": lambda given: self.reset(given, parts.get("draws", {})),
            "kernel": lambda given: self.kernel(given, np.asarray(positions)),
        }
        return {
            name: makers[name](given) if is_formula(given) else given
            for name, given in parts.items()
            if name != "draws"
        }

    def states(self, listed: Any) -> Any:
        if isinstance(listed, Mapping):
            return {name: self.placed(state) for name, state in listed.items()}
        return np.array([self.placed(state) for state in listed])

    def placed(self, state: Any) -> Any:
        """Evaluate a position, which stays a number or a vector as it was given."""
        values = self._position(state)
        return values if np.ndim(state) else values[0]

    def _position(self, state: Any) -> list[float]:
        parts = list(state) if np.ndim(state) else [state]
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
