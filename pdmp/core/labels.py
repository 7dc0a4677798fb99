"""States as users name them, and the integer codes that stand for them inside."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, is_number

if TYPE_CHECKING:
    import pandas as pd

# Codes of a next state that is no state.
CENSORED = -1
UNKNOWN = -2

ONLY_STATE = "all"  # of a table that has no state column

_NAMED_IN_A_NOTE = 6
_NUMBER = re.compile(r"[-+]?\.?[0-9][0-9.,eE+-]*(?<![eE+-])")
_IDLE_SPACE = re.compile(r"(?<![\d\s])\s+|\s+(?![\d\s])")  # any but that between two numbers
_BLANKS = {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "?", "."}
# What spreadsheets, programs and people write for a value that exists, but is not known.
_NOT_KNOWN = re.compile(
    r"#(value|null|ref|num|div/0|spill|calc|wert|valeur|zahl|bezug)!|#name\?|#nv|err:\d+"
    r"|[(<\[]?(missing|unknown|undefined|blank|empty|null|nil|n\.a)[)>\]]?"
    r"|not(known|available|recorded|reported)|nodata|-+|[–—]|\?+"
)
_PLAIN_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
# Such as 41%, 41 y, 24 kg/m2 or $41, but not the range 40-44 or the ordinal 4th.
_WITH_UNIT = re.compile(
    rf"[$€£¥<>≤≥~]?\s*(?P<number>{_PLAIN_NUMBER})\s*(?!(st|nd|rd|th)$)"
    r"([%‰°$€£¥]\D*|[^\W\d_]\D*[23]?)?"
)
_MOST_GROUPS = 10  # distinct numbers; more are taken to be a quantity, not doses or codes


def label_array(labels: Iterable[Any]) -> Array:
    """A one-dimensional array: numeric if all labels are numbers, else of objects."""
    plain = [_plain(label) for label in labels]
    if all(is_number(label) for label in plain):
        return np.array(plain)
    return np.fromiter(plain, dtype=object, count=len(plain))


def _plain(label: Any) -> Any:
    if isinstance(label, list | tuple | np.ndarray):
        return tuple(_plain(part) for part in label)
    return label.item() if isinstance(label, np.generic) else label


def show_state(label: Any) -> str:
    return f"{label:.10g}" if isinstance(label, float | np.floating) else str(label)


def name_states(labels: Array) -> str:
    """'state a' or 'states a, b and 12 more', for a message."""
    named = ", ".join(show_state(label) for label in labels[:_NAMED_IN_A_NOTE])
    if (rest := len(labels) - _NAMED_IN_A_NOTE) > 0:
        named += f" and {rest:,} more"
    return f"states {named}" if len(labels) > 1 else f"state {named}"


def look_alikes(labels: Iterable[Any]) -> Array:
    """Which differ from another only in case, spaces, Unicode form or a last full stop."""
    counts = Counter(folded := list(map(_folded, labels)))
    return np.array([counts[label] > 1 for label in folded])


def blank_words(labels: Iterable[Any]) -> Array:
    """Which may stand for a missing value."""
    return np.array([_folded(label) in _BLANKS for label in labels])


def missing_words(labels: Iterable[Any]) -> Array:
    """Mark the labels that stand for a value that is not known.

    'none' is not one: it is a usual name for a control group.
    """
    return np.array([_is_missing(label) for label in labels], dtype=bool)


def _is_missing(label: Any) -> bool:
    folded = _folded(label)
    is_blank = folded in _BLANKS and folded != "none"
    return is_blank or str(label) == "NaT" or _NOT_KNOWN.fullmatch(folded) is not None


def words_among_numbers(labels: Iterable[Any]) -> Array:
    """Mark the labels that are no numbers, if most are."""
    texts = [str(label) for label in labels]
    wordy = np.array([not _NUMBER.fullmatch(text) for text in texts], dtype=bool)
    # '3-4' may be a group among a few numbers, but '61.5.' among many is a slip.
    is_plain = ~wordy
    is_plain[~wordy] = [bool(re.fullmatch(_PLAIN_NUMBER, text)) for text in compress(texts, ~wordy)]
    if is_plain.sum() > _MOST_GROUPS and is_plain.mean() > 0.5:
        return ~is_plain
    return wordy & (wordy.mean() < 0.5)


def numbers_with_units(labels: Iterable[Any]) -> Array:
    """Mark the labels such as '41%' or '41 y', if most are such and they take many values."""
    texts = [str(label).strip() for label in labels]
    found = [_WITH_UNIT.fullmatch(text) for text in texts]
    has_unit = np.array([each is not None and each["number"] != each[0] for each in found])
    numbers = {each["number"] for each in found if each is not None}
    return has_unit & (has_unit.mean() >= 0.5 and len(numbers) > _MOST_GROUPS)


def _folded(label: Any) -> str:
    folded = unicodedata.normalize("NFKC", str(label)).casefold().strip()
    folded = _IDLE_SPACE.sub("", folded)
    return folded.rstrip(".,;:") or folded


def find_state(label: Any, states: Array) -> int:
    """The code of a state that a user names, as it is or as a table prints it."""
    label = _plain(label)
    if is_number(label) and states.dtype.kind in "iuf":
        nearest = int(np.abs(states - float(label)).argmin())
        if abs(states[nearest] - label) <= 1e-9 * abs(label):
            return nearest
    else:
        for spell in (lambda state: state, show_state):
            if spell(label) in (spelt := [spell(state) for state in states.tolist()]):
                return spelt.index(spell(label))
    raise InputError(f"There is no state {label!r}. The data have {name_states(states)}.")


def decode(codes: Array, states: Array) -> Any:
    """The labels of codes, missing where a code is no state."""
    absent = codes < 0
    if not absent.any():
        return states[codes]
    labels = states[np.maximum(codes, 0)]
    if states.dtype.kind in "iu":
        import pandas as pd

        return pd.arrays.IntegerArray(labels, absent)
    labels[absent] = np.nan if states.dtype.kind == "f" else None
    return labels


def labelled_frame(table: Table, states: Array) -> "pd.DataFrame":
    import pandas as pd

    coded = ("state", "next_state")
    return pd.DataFrame(
        {name: decode(part, states) if name in coded else part for name, part in table.items()}
    )
