"""Where a process lives: on listed states, or on a continuum that may have discrete modes."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table, distinct_rows
from pdmp.core.errors import InputError, is_number, require_choice
from pdmp.core.labels import find_state, label_array, name_states, show_state
from pdmp.core.limits import MAX_LEVELS

FEW_VALUES = 20  # up to so many numbers are discrete, however seldom each is seen
SELDOM = 2  # visits of a value, from which a model could only replay the data
# Values recur if at most this share of the sojourns start from one that is seldom seen. By Good
# (1953) that share also bounds the chance that the next value is a new one.
_MOST_SELDOM = 0.1
_MOST_ONCE = 0.7  # the share of the distinct values that may be seen only once
_FEW_MODES = 3  # values of a coordinate, which stays discrete where no state recurs


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The states, modes and coordinates of a model or of a data set.

    Inside the package a *state* is a code on a finite space, and a position on a continuum. Its
    *mode* is a code for its discrete part: the state itself on a finite space, and 0 on a
    continuum whose coordinates are all continuous.
    """

    labels: Array  # of the listed states; for data on a continuum, of the positions seen
    positions: Array | None  # of those: (labels,) or (labels, d). None if the labels are words
    coordinates: tuple[str, ...] = ("x",)
    continuous: tuple[int, ...] = ()  # indices of coordinates; none on a finite space
    # On a continuum, the (modes, discrete coordinates) values that were seen together.
    modes: Array = field(default_factory=lambda: np.empty((1, 0)))
    words: Mapping[int, list[str]] = field(default_factory=dict)  # by a coordinate that is text
    has_many_states: bool = False  # too many for a baseline, a curve or a line of text each
    is_placed: bool = True  # False if a label such as 'dead' stands among positions

    @classmethod
    def of_model(
        cls, labels: Array, positions: Array, coordinates: Sequence[str] | None
    ) -> "StateSpace":
        """Make the space that a user wrote down. With no labels it is a continuum."""
        unnamed = _unnamed(positions)
        names = tuple(coordinates or unnamed)
        if len(names) != len(unnamed):
            raise InputError(f"Name {len(unnamed)} coordinates, not {len(names)}.")
        continuous = () if len(labels) else tuple(range(len(names)))
        return cls(labels, positions, names, continuous)

    @classmethod
    def of_data(cls, labels: Array, visits: Array, coordinates: Sequence[str] = ()) -> "StateSpace":
        """Decide what the states of a data set are, from how often each was visited.

        States that recur are states, however many there are. Otherwise each coordinate whose own
        values do not recur is continuous, and the other coordinates make up the mode.
        """
        positions, words, placed = _positions_of(labels, visits > 0)
        most = FEW_VALUES if labels.dtype.kind in "iuf" else MAX_LEVELS
        many = bool(np.count_nonzero(visits) > most)
        if positions is None:
            return cls(labels, None, has_many_states=many)
        names = _unnamed(positions)
        if len(coordinates) == len(names):
            names = tuple(coordinates)
        space = cls(labels, positions, names, words=words, has_many_states=many, is_placed=placed)
        if not placed or _recur(positions, visits):
            return space
        if not space.is_vector:
            return space.with_continuous([0])
        continuous, numbers = [], [k for k in range(len(names)) if k not in words]
        for k in numbers:
            values, codes = np.unique(positions[:, k], return_inverse=True)
            if not _recur(values, np.bincount(codes, visits)):
                continuous.append(k)
        if not continuous and are_mostly_seldom(visits):  # as on a lattice that drifts
            continuous = [k for k in numbers if len(np.unique(positions[:, k])) > _FEW_MODES]
        return space.with_continuous(continuous)

    def with_continuous(self, indices: Iterable[int]) -> "StateSpace":
        """Take these coordinates as continuous, and the others as the mode."""
        space = replace(self, continuous=tuple(indices))
        if not space.continuous:
            return space
        if not space.discrete:
            return replace(space, modes=np.empty((1, 0)), has_many_states=True)
        values = self.columns(self.require_positions())[:, space.discrete]
        return replace(space, modes=values[distinct_rows(values)[0]], has_many_states=True)

    def as_states(self) -> "StateSpace":
        """Take each listed position as a state, for a fit that gives each a rate of its own."""
        return replace(self, continuous=(), modes=np.empty((1, 0)))

    def unlisted(self) -> "StateSpace":
        """Forget which points of a continuum the data happened to visit."""
        if not self.is_continuum:
            return self
        return replace(self, labels=np.empty(0), positions=self.require_positions()[:0])

    @property
    def is_continuum(self) -> bool:
        return bool(self.continuous)

    @property
    def is_vector(self) -> bool:
        return self.positions is not None and self.positions.ndim > 1

    @property
    def has_modes(self) -> bool:
        """Whether it is a continuum with several modes."""
        return self.is_continuum and len(self.modes) > 1

    @property
    def is_line(self) -> bool:
        """Whether the states are so many numbers that they are shown as points on an axis."""
        numbers = self.is_continuum or (self.has_many_states and self.labels.dtype.kind in "iuf")
        return numbers and not self.is_vector

    @property
    def given_names(self) -> tuple[str, ...]:
        """The coordinates of vectors, if somebody named them."""
        is_named = self.is_vector and self.coordinates != _unnamed(self.require_positions())
        return self.coordinates if is_named else ()

    @property
    def discrete(self) -> list[int]:
        return [k for k in range(len(self.coordinates)) if k not in self.continuous]

    @property
    def mode_count(self) -> int:
        return len(self.modes) if self.is_continuum else len(self.labels)

    @property
    def start_names(self) -> list[str]:
        """Name the coordinates as they were when a sojourn began."""
        return [f"{name}0" for name in self.coordinates]

    @cached_property
    def listed_states(self) -> Array:
        """The state of each label."""
        return self.require_positions() if self.is_continuum else np.arange(len(self.labels))

    @cached_property
    def listed_modes(self) -> Array:
        """The mode of each label."""
        return self.modes_of(self.listed_states)

    def require_positions(self) -> Array:
        if self.positions is None:
            raise InputError(
                "A flow needs states that are numbers or vectors such as (0.5, 1), but these are "
                f"labels such as {self.labels[0]!r}. Use the adaptive method."
            )
        return self.positions

    def positions_of(self, states: Array) -> Array:
        return states if self.is_continuum else self.require_positions()[states.astype(np.intp)]

    def modes_of(self, states: Array) -> Array:
        """Give the (m,) codes, or -1 for a position in none of the modes."""
        if not self.is_continuum:
            return states.astype(np.intp)
        if not self.discrete:
            return np.zeros(len(states), np.intp)
        values = np.vstack([self.modes, states[:, self.discrete]])
        _, kinds = distinct_rows(values)
        mode_of_kind = np.full(kinds.max() + 1, -1)
        mode_of_kind[kinds[: len(self.modes)]] = np.arange(len(self.modes))
        return mode_of_kind[kinds[len(self.modes) :]]

    def states_at(self, positions: Array) -> Array:
        """Give the positions themselves on a continuum, and on a line the nearest states."""
        if self.is_continuum:
            return positions
        listed = self.require_positions()
        order = np.argsort(listed)
        middles = (listed[order][1:] + listed[order][:-1]) / 2
        return order[np.searchsorted(middles, positions)]

    def mode_name(self, mode: int) -> str:
        if not self.is_continuum:
            return show_state(self.labels[mode])
        values = zip(self.discrete, self.modes[mode], strict=True)
        return ", ".join(f"{self.coordinates[k]} = {self.shown(k, value)}" for k, value in values)

    def as_positions(self, x: ArrayLike) -> Array:
        """Shape one position or several as (m,) or (m, d)."""
        listed = self.require_positions()
        return np.asarray(x, dtype=listed.dtype).reshape(-1, *listed.shape[1:])

    def columns(self, positions: Array) -> Array:
        """Shape positions as (m, d), also where they are scalars."""
        return positions.reshape(len(positions), len(self.coordinates))

    def starts(self, positions: Array) -> Table:
        """Name the columns of the positions at which sojourns begin."""
        return dict(zip(self.start_names, self.columns(positions).T, strict=True))

    def starts_in(self, rows: Table) -> Array:
        """Gather the positions that `starts` named."""
        columns = [rows[name] for name in self.start_names]
        return np.column_stack(columns) if self.is_vector else columns[0]

    def states_of(self, labels: Iterable[Any]) -> Array:
        """Find the states that a user names, as they are or as a table prints them."""
        if self.is_continuum:
            return np.array([self.position_of(label) for label in labels])
        return np.array([self._code_of(label) for label in labels], dtype=np.intp)

    def position_of(self, label: Any) -> Array:
        """Read any number or vector, be it listed or not."""
        parts = list(_parts(label) or [label])
        for k, words in self.words.items():
            if k < len(parts):
                require_choice(self.coordinates[k], parts[k], words)
                parts[k] = words.index(parts[k])
        numbers = all(is_number(part) and np.isfinite(part) for part in parts)
        if not numbers or len(parts) != len(self.coordinates):
            wanted = f"({', '.join(self.coordinates)})" if self.is_vector else "a finite number"
            raise InputError(f"A state of this model is {wanted}, not {label!r}.")
        return np.array(parts if self.is_vector else parts[0], dtype=float)

    def labels_of(self, positions: Array) -> Array:
        """Write positions as users hold them: numbers, or tuples."""
        if positions.ndim == 1:
            return positions
        columns = positions.T.tolist()
        for k, words in self.words.items():
            columns[k] = [None if np.isnan(code) else words[int(code)] for code in columns[k]]
        return np.fromiter(zip(*columns, strict=True), dtype=object, count=len(positions))

    def shown(self, coordinate: int, value: float) -> str:
        """Write a value of one coordinate as a user would."""
        if coordinate in self.words:
            return self.words[coordinate][int(value)]
        return show_state(value + 0.0)  # which turns -0 into 0

    def _code_of(self, label: Any) -> int:
        label = label_array([label]).tolist()[0]
        if label in self._codes:
            return self._codes[label]
        with suppress(InputError):
            return find_state(label, self.labels)
        if self.is_vector:
            with suppress(InputError):
                same = (self.require_positions() == self.position_of(label)).all(axis=1)
                if same.any():
                    return int(same.argmax())
        raise InputError(
            f"{label} is not a state of the model, which has {name_states(self.labels)}."
        )

    @cached_property
    def _codes(self) -> dict[Any, int]:
        labels = self.labels.tolist()
        # By text too, since a state that went through a file comes back as text.
        by_text = {str(label): code for code, label in enumerate(labels)}
        return by_text | {label: code for code, label in enumerate(labels)}


def are_mostly_seldom(visits: Array) -> bool:
    """Tell whether most visits are to states that were seen only once or twice."""
    return bool(visits[visits <= SELDOM].sum() > visits.sum() / 2)


def _recur(values: Array, visits: Array) -> bool:
    seen, once = np.count_nonzero(visits), np.count_nonzero(visits == 1)
    if seen <= FEW_VALUES:
        return True
    # A continuum may have a few common values, as when most jumps reset to 0. Counts with a long
    # tail look the same, but are whole numbers.
    if once > max(FEW_VALUES, _MOST_ONCE * seen) and (values != np.round(values)).any():
        return False
    return bool(visits[visits <= SELDOM].sum() <= _MOST_SELDOM * visits.sum())


def _unnamed(positions: Array) -> tuple[str, ...]:
    return ("x",) if positions.ndim == 1 else tuple(f"x{k}" for k in range(positions.shape[1]))


def _positions_of(labels: Array, visited: Array) -> tuple[Array | None, dict[int, list[str]], bool]:
    """Read labels as positions. Also give the words of text coordinates, and whether all were read.

    A label that no sojourn starts from, such as 'dead', need not be a position. It is put at 0.
    """
    if labels.dtype.kind in "iuf":
        return labels.astype(float), {}, True
    if not visited.any():
        return None, {}, False
    first = _parts(labels[visited.argmax()])
    if first is None:
        usable = np.array([is_number(label) for label in labels])
        if not usable[visited].all():
            return None, {}, False
        return np.where(usable, labels, 0).astype(float), {}, bool(usable.all())
    vectors = [_parts(label) or () for label in labels]
    usable = np.array([len(vector) == len(first) for vector in vectors])
    if not usable[visited].all():
        return None, {}, False
    positions, words = np.zeros((len(labels), len(first))), {}
    kept = (vector for vector in vectors if len(vector) == len(first))
    for k, column in enumerate(zip(*kept, strict=True)):
        if all(isinstance(part, str) for part in column):
            words[k] = sorted(set(column))
            column = tuple(np.searchsorted(words[k], column))
        try:
            positions[usable, k] = column
        except (TypeError, ValueError):
            return None, {}, False
    if len(words) == len(first):
        return None, {}, False
    return positions, words, bool(usable.all() and np.isfinite(positions).all())


def _parts(label: Any) -> Sequence[Any] | None:
    """Split a vector, which a text file holds as '(on, 0.5)'. Give None for any other label."""
    if isinstance(label, tuple | list | np.ndarray):
        return tuple(label)
    if isinstance(label, str) and label.startswith(("(", "[")):
        return [_number_or_word(part) for part in label.strip("()[],").split(",")]
    return None


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip().strip("'\"")
