"""The values of a covariate: which level is the reference, and which look like a slip."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, require_choice, require_count
from pdmp.core.labels import look_alikes, missing_words, numbers_with_units, show_state
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.notes import Note
from pdmp.counting.exposure import RowExposure
from pdmp.models.process.variables import Variables

# A level is stray if it has at most so many sojourns, and the mean level so many times more. Looser
# limits would catch more slips, and also groups that are merely small.
_MOST_STRAY_SOJOURNS = 2
_STRAY_RATIO = 10
# Values are far beyond a gap of so many times the range of all nearer ones. Even a skewed covariate
# seldom has one, if it has enough values and the gap comes after most of them.
_FAR = 20
_FEWEST_VALUES = 20
_LEAST_NEARER_SHARE = 0.8

_TWINS = "these differ only in case or form: {}. Spell each group one way, and groups apart"
_BLANKS = (
    "{} is taken as a group. If it means missing, leave those cells empty, or give it as the "
    "option missing (--missing) when the table is read; else rename it"
)
_UNITS = (
    "{} and others look like numbers with a unit, but each is taken as a group. Write the numbers "
    "alone; if they are labels, begin each with a letter"
)
_STRAYS = (
    "{} has too few sojourns to tell an effect. If it is a slip, correct it; else merge it with "
    "another, or remove its rows"
)


class Rows(Protocol):
    """What is needed here of a `Stack`, whose module imports this one."""

    @property
    def rows(self) -> Array: ...

    @property
    def values(self) -> Table: ...

    @property
    def exposure(self) -> RowExposure: ...

    @property
    def variables(self) -> Variables: ...

    @property
    def references(self) -> Mapping[str, str]: ...


def levels_seen(name: str, data: Rows) -> list[float]:
    """List the values of a variable in the data: the reference, and then the others in order.

    Unless the terms choose it, the reference is the first level that has a jump and, if
    possible, is not stray.
    """
    levels, codes = np.unique(data.values[name], return_inverse=True)
    require_count(f"The number of values of {name}", len(levels), MAX_LEVELS)
    is_candidate = np.bincount(codes, data.exposure.event) > 0
    if name in data.references:
        is_candidate &= _is_chosen(name, levels, data)
        if not is_candidate.any():
            raise InputError(
                f"No sojourn with {name} = {data.references[name]} ends in a jump, so that level "
                "cannot be the reference. Choose another."
            )
    elif name in data.variables.covariates:
        # A sojourn has a row for each of its possible transitions, and counts once.
        once = np.unique(data.rows, return_index=True)[1]
        counts = np.bincount(codes[once], data.exposure.weight[once])
        is_usual = is_candidate & ~_is_stray(counts)
        if is_usual.any():
            is_candidate = is_usual
    reference = float(levels[is_candidate.argmax()])
    return [reference, *(level for level in levels.tolist() if level != reference)]


def _is_chosen(name: str, levels: Array, data: Rows) -> Array:
    """Mark which of a variable's (levels,) values in the data the terms name as the reference."""
    chosen = data.references[name]
    words = data.variables.levels.get(name)
    labels = [show_state(words[int(level)] if words else level) for level in levels]
    if chosen not in labels:
        with suppress(ValueError):  # a number may be spelt in many ways, and True is coded as 1
            chosen = show_state(float({"True": 1, "False": 0}.get(chosen, chosen)))
    require_choice(f"reference for {name}", chosen, labels)
    return np.array(labels) == chosen


def level_warnings(name: str, levels: list[str], codes: Array, weights: Array) -> list[Note]:
    """Warn of levels that look like a slip: a second spelling, a word for missing, or a stray.

    Many numbers with a unit are doubted too, as they were hardly meant as groups.
    The (sojourns,) codes index the levels, and the weights are their frequencies.
    """
    counts = np.bincount(codes.astype(int), weights, len(levels))
    is_seen = counts > 0
    labels = np.array(levels, object)[is_seen]
    twins = look_alikes(labels)
    blanks = missing_words(labels)
    units = numbers_with_units(labels)
    strays = _is_stray(counts[is_seen]) & ~twins & ~blanks & ~units
    doubts = [(twins, _TWINS), (blanks, _BLANKS), (units, _UNITS), (strays, _STRAYS)]
    notes = []
    for is_doubtful, doubt in doubts:
        if is_doubtful.any():
            shown = ", ".join(map(repr, labels[is_doubtful][:6]))
            text = f"Among the levels of {name}, {doubt.format(shown)}."
            notes.append(Note.warning("doubtful_level", text))
    return notes


def far_value_warnings(name: str, values: Array) -> list[Note]:
    """Warn of a few values, such as a code of 9999, that would decide a linear effect alone."""
    ascending = np.sort(values[np.isfinite(values)])
    if len(ascending) < _FEWEST_VALUES:
        return []
    for ordered in (ascending, ascending[::-1]):
        near = _count_before_gap(ordered)
        if near < len(ordered):
            text = (
                f"{len(ordered) - near:,} sojourn(s) have {name} at {ordered[near]:.6g} or beyond, "
                f"where the others end at {ordered[near - 1]:.6g}. These alone can decide its "
                "effect on the rate. If it is a code for missing, leave those cells empty; else "
                "transform the column."
            )
            return [Note.warning("far_value", text)]
    return []


def _count_before_gap(ordered: Array) -> int:
    """Count the values, sorted either way, that come before the first far one: all, if none is."""
    gaps = np.abs(np.diff(ordered))
    range_so_far = np.abs(ordered[:-1] - ordered[0])
    is_late = np.arange(len(gaps)) >= _LEAST_NEARER_SHARE * len(gaps)
    is_far = (gaps > _FAR * range_so_far) & (range_so_far > 0) & is_late
    return int(is_far.argmax()) + 1 if is_far.any() else len(ordered)


def _is_stray(counts: Array) -> Array:
    """Mark the levels whose numbers of sojourns are tiny, in themselves and beside the others."""
    return (counts <= _MOST_STRAY_SOJOURNS) & (counts * _STRAY_RATIO <= counts.mean())
