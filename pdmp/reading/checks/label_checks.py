"""Labels that are more likely a slip than a state."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.labels import ONLY_STATE, blank_words, look_alikes, name_states, words_among_numbers
from pdmp.core.notes import Note
from pdmp.reading.misspelling import is_slip, misspellings, name_slips
from pdmp.reading.source import Source

_FOOTERS = {"total", "totals", "sum", "mean", "average", "grand total"}
LOOK_ALIKES, MISSPELT = "look_alike_labels", "misspelt_label"  # codes of notes
_LONGEST_CODE = 2  # characters, of labels whose case may have a meaning, as in the genotype Aa
_MEND = (
    "That splits a state's sojourns and the jumps into it. Spell each state one way, and different "
    "states further apart."
)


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


def label_notes(states: Array, *columns: Array) -> list[Note]:
    """Doubt the labels that look like a slip. Each column has their codes, or negative ones."""
    if states.dtype.kind != "O":
        return []
    blanks = states[blank_words(states)]
    words = states[words_among_numbers(states)]
    words = words[words != ONLY_STATE]  # which stands in for a state column
    # A sojourn's next state is mostly the next one's state, and must not count twice.
    counts = np.max([np.bincount(each[each >= 0], minlength=len(states)) for each in columns], 0)
    notes = [*_twins(states, counts), *_misspelt(states, counts)]
    if len(words):
        notes.append(
            Note(
                "text_among_numbers",
                f"Among numeric states, these were read as text: {name_states(words)}.",
            )
        )
    if len(blanks):
        notes.append(
            Note(
                "blank_label",
                f"Read as text, and so as {name_states(blanks)}. If that stands for an unknown "
                "next state, leave the cell empty.",
            )
        )
    return notes


def _twins(states: Array, counts: Array) -> list[Note]:
    """Warn of labels that differ only in case or form, unless they may well be codes."""
    is_twin = look_alikes(states)
    if not is_twin.any():
        return []
    twins = states[is_twin]
    are_codes = all(len(str(label)) <= _LONGEST_CODE for label in twins)
    text = f"Labels that differ only in case or form are different states: {name_states(twins)}."
    if are_codes and not is_slip(counts[is_twin].min(), counts[is_twin].max()):
        return [Note(LOOK_ALIKES, text)]
    return [Note.warning(LOOK_ALIKES, f"{text} {_MEND}")]


def _misspelt(states: Array, counts: Array) -> list[Note]:
    slips = misspellings(list(map(str, states)), counts)
    text = f"A rare label looks mistyped, and is a state of its own: {name_slips(slips)}. {_MEND}"
    return [Note.warning(MISSPELT, text)] if slips else []
