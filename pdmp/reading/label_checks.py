"""Labels that are more likely a slip than a state."""

import re
import unicodedata
from collections import Counter

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import name_states
from pdmp.reading.source import Source

_NUMBER = re.compile(r"[-+]?[0-9][0-9.,eE+-]*")
_FOOTERS = {"total", "totals", "sum", "mean", "average", "grand total"}
_BLANKS = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "."}


def refuse_stray_rows(source: Source, column: int, states: Array, state: Array) -> None:
    last = state[-1]
    if (
        last >= 0
        and str(states[last]).casefold().rstrip(":") in _FOOTERS
        and (state == last).sum() == 1
    ):
        source.refuse(
            state == last, column, "{} looks like a summary of the rows above. Remove the row."
        )


def label_notes(states: Array) -> list[str]:
    if states.dtype.kind != "O":
        return []
    folded = [unicodedata.normalize("NFKC", str(label)).casefold() for label in states]
    folded = [label.rstrip(".,;:") or label for label in folded]
    wordy = np.array([not _NUMBER.fullmatch(str(label)) for label in states])
    counts = Counter(folded)
    twins = states[np.array([counts[label] > 1 for label in folded])]
    blanks = states[np.array([label in _BLANKS for label in folded])]
    notes = []
    if len(twins):
        notes.append(
            f"Labels that differ only in case or form are different states: {name_states(twins)}."
        )
    if 0 < wordy.sum() < len(states) / 2:
        notes.append(
            f"Among numeric states, these were read as text: {name_states(states[wordy])}."
        )
    if len(blanks):
        notes.append(
            f"Read as text, and so as {name_states(blanks)}. If that stands for an unknown next "
            "state, leave the cell empty."
        )
    return notes
