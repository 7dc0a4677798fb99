"""Labels that are evidently another label, mistyped."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from pdmp.core.arrays import Array

# A slip is in at most so many cells, and the label that was meant in so many times more. Looser
# limits would catch more slips, and also states that are merely rare.
_MOST_SLIPS = 2
_MEANT_RATIO = 10
_MOST_LABELS = 200  # with more, many are rare, and some of those are alike by chance
# A plain word. Codes such as C1, closedA, III or CCOO differ in one character by design.
_WORD = re.compile(r"[^\W\d_]{3,}")
_FEWEST_LETTERS = 4  # of the word that was meant


def is_slip(count: float, meant_count: float) -> bool:
    """Tell whether a spelling is so much rarer than another that it can hardly be deliberate."""
    return bool(count <= _MOST_SLIPS and count * _MEANT_RATIO <= meant_count)


def misspellings(labels: Sequence[str], counts: Array) -> dict[str, str]:
    """Map each rare label that is one keystroke from a common one to that common one.

    The (labels,) counts say how often each was written.
    """
    if len(labels) > _MOST_LABELS:
        return {}
    return {
        labels[rare]: labels[meant]
        for rare in np.flatnonzero(counts <= _MOST_SLIPS).tolist()
        for meant in np.argsort(counts).tolist()  # so that the commonest is kept
        if is_slip(counts[rare], counts[meant]) and _is_mistyped(labels[rare], labels[meant])
    }


def name_slips(slips: Mapping[str, str]) -> str:
    """Write the first few of the `misspellings` for a message."""
    return ", ".join(f"{written!r} for {meant!r}" for written, meant in list(slips.items())[:6])


def _is_mistyped(written: str, meant: str) -> bool:
    """Tell whether two labels differ by one keystroke, in a plain word and after its initial."""
    written_words = re.split(r"[\s_-]+", written)
    meant_words = re.split(r"[\s_-]+", meant)
    if len(written_words) != len(meant_words):
        return False
    differing = [(a, b) for a, b in zip(written_words, meant_words, strict=True) if a != b]
    if len(differing) != 1:
        return False
    wrong, right = differing[0]
    are_words = all(_WORD.fullmatch(word) and word[1:].islower() for word in (wrong, right))
    if not are_words or len(right) < _FEWEST_LETTERS or wrong[0].lower() != right[0].lower():
        return False
    return _is_one_keystroke(wrong[1:], right[1:])


def _is_one_keystroke(a: str, b: str) -> bool:
    """Tell whether a letter was added, dropped or changed, or two neighbours were swapped."""
    while a and b and a[0] == b[0]:
        a = a[1:]
        b = b[1:]
    is_swapped = a[:2] == b[:2][::-1] and a[2:] == b[2:]
    return a != b and (a[1:] == b or a == b[1:] or a[1:] == b[1:] or is_swapped)
