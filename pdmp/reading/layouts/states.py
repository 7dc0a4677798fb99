"""The states of a table: which spellings are one state, and in what order they come."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, run_starts
from pdmp.core.errors import is_number
from pdmp.core.labels import label_array
from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.layouts.numerals import as_text, is_numeric, matches, parse_numbers, to_floats
from pdmp.reading.source import Source

_SAME = 1e-12
# 007 is a name, and so is an integer too long for a float to hold.
_NAME = r"^(0\d+|\d{16,})$"


def code_states(source: Source, columns: list[pd.Series]) -> tuple[Array, list[Array]]:
    """The sorted labels, and each column as codes into them, with -1 for an empty cell."""
    found = [_distinct(columns[0])]
    found += [_shifted(columns[0], other, *found[0]) or _distinct(other) for other in columns[1:]]
    values = [distinct for _, distinct in found if len(distinct)]
    if not values:
        return np.empty(0), [codes for codes, _ in found]
    if all(distinct.dtype.kind in "iu" for distinct in values):
        labels, code_of = np.unique(
            np.concatenate([v.to_numpy(np.int64) for v in values]), return_inverse=True
        )
    else:
        numbers = np.concatenate([numbers_of(distinct, source.decimal) for distinct in values])
        typed = is_numeric(values[0])
        if np.isfinite(numbers).all() and (typed or source.from_file):
            labels, code_of = _merge_near(numbers)
            whole = (labels == np.round(labels)).all() and np.abs(labels).max() < 2**53
            if whole and values[0].dtype.kind != "f":
                labels = labels.astype(np.int64)
        else:
            given = [label for distinct in values for label in distinct.astype(object)]
            labels, code_of = _merge_labels(given, numbers, source.from_file)
    bounds = np.cumsum([0, *(len(distinct) for _, distinct in found)])
    return labels, [
        np.append(code_of[low:high], -1)[codes]
        for (codes, _), low, high in zip(found, bounds, bounds[1:], strict=False)
    ]


def _shifted(
    first: pd.Series, second: pd.Series, codes: Array, distinct: pd.Series
) -> tuple[Array, pd.Series] | None:
    """In one trajectory the next states repeat the states, so they need no second hashing."""
    if first.dtype != second.dtype or first.dtype != np.float64:
        return None
    states, following = first.to_numpy(), second.to_numpy()
    if not np.array_equal(states[1:], following[:-1]) or np.isnan(following[-1]):
        return None
    return np.append(codes[1:], len(distinct)), pd.Series(np.append(distinct, following[-1]))


def _distinct(column: pd.Series) -> tuple[Array, pd.Series]:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # vectors, as lists or arrays
        codes, distinct = pd.factorize(pd.Series(label_array(column)))
    if isinstance(distinct, pd.MultiIndex):
        distinct = distinct.to_flat_index()
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    values = pd.Series(distinct)
    return codes, values.infer_objects() if values.dtype == object else values


def numbers_of(distinct: pd.Series, mark: str) -> Array:
    if is_numeric(distinct):
        return to_floats(distinct, mark)
    text = as_text(distinct)
    numbers = np.where(matches(text, _NAME), np.nan, parse_numbers(text, mark))
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _merge_near(numbers: Array) -> tuple[Array, Array]:
    """0.3 and 0.30000000000000004 are one state, which takes the shorter spelling."""
    distinct, code_of = np.unique(numbers + 0.0, return_inverse=True)
    # The second term is for 0.1 + 0.2 - 0.3, which should be 0.
    noise = _SAME * np.abs(distinct[1:]) + 4e-16 * np.abs(distinct).max() * (
        distinct[:-1] * distinct[1:] == 0
    )
    group = np.append(0, np.cumsum(np.diff(distinct) > noise))
    bounds = run_starts(group)
    labels = distinct[bounds[:-1]]
    for index in np.flatnonzero(np.diff(bounds) > 1):
        labels[index] = min(
            distinct[bounds[index] : bounds[index + 1]].tolist(), key=lambda v: len(repr(v))
        )
    return labels, group[code_of]


def _merge_labels(given: list[Any], numbers: Array, from_file: bool) -> tuple[Array, Array]:
    numeric = np.isfinite(numbers)
    if numeric.any():
        merged, code_of = _merge_near(numbers[numeric])
        numbers[numeric] = merged[code_of]
    tidy = [_tidy(label, from_file) for label in given]
    keys = [
        float(number) if known else label
        for label, number, known in zip(tidy, numbers, numeric, strict=True)
    ]
    spelling: dict[Any, Any] = {}
    for key, label in zip(keys, tidy, strict=True):
        if key != "" and (key not in spelling or len(str(label)) < len(str(spelling[key]))):
            spelling[key] = label
    codes = {key: code for code, key in enumerate(sorted(spelling, key=_natural_order))}
    return label_array(spelling[key] for key in codes), np.array(
        [codes.get(key, -1) for key in keys]
    )


def _tidy(label: Any, from_file: bool) -> Any:
    if not isinstance(label, str):
        return label
    # An accent may be one character or two, and looks the same.
    label = unicodedata.normalize("NFC", label)
    return unescaped(label.strip()) if from_file else label.strip()


def _natural_order(label: Any) -> tuple[Any, ...]:
    """Numbers, then vectors, then text in which s2 precedes s10."""
    if is_number(label):
        return 0, label
    if isinstance(label, tuple):
        return 1, [_natural_order(part) for part in label]
    parts = re.split(r"(\d+(?:\.\d+)?)", str(label).casefold())
    return 2, [float(part) if index % 2 else part for index, part in enumerate(parts)], str(label)
