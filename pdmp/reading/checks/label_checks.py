"""Labels that are more likely a slip than a state."""

from pdmp.core.arrays import Array
from pdmp.core.labels import blank_words, look_alikes, name_states, words_among_numbers
from pdmp.core.notes import Note
from pdmp.reading.source import Source

_FOOTERS = {"total", "totals", "sum", "mean", "average", "grand total"}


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


def label_notes(states: Array) -> list[Note]:
    if states.dtype.kind != "O":
        return []
    twins, blanks = states[look_alikes(states)], states[blank_words(states)]
    words = states[words_among_numbers(states)]
    notes = []
    if len(twins):
        notes.append(
            Note(
                "look_alike_labels",
                "Labels that differ only in case or form are different states: "
                f"{name_states(twins)}.",
            )
        )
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
