"""Whether one curve against the states' values makes sense, where those are levels or slopes."""

from collections.abc import Sequence

from pdmp.core.notes import Note
from pdmp.core.sojourns import Sojourns


def pooled_modes(sojourns: Sojourns, of_the_method: Sequence[Note]) -> list[Note]:
    """Warn if the pooled method took slopes for positions, or gave all levels one rate."""
    if not sojourns.has_positions:
        return []
    if sojourns.positions_move:
        text = (
            "The states are modes, so this rate is against their labels and not against the path's "
            "position. For that, use the additive method with the terms 's(x, by=state)'."
        )
        return [Note.warning("modes_as_positions", text)]
    if any(note.code == "constant_for_few_jumps" for note in of_the_method):
        text = (
            "No curve could be fitted against so few levels or jumps, so all levels get the same "
            "rate. For a rate of each, use the adaptive or the parametric method."
        )
        return [Note.warning("levels_share_a_rate", text)]
    return []
