"""Whether a doubt concerns enough rows to be worth a warning, or a count to be worth a note."""

from pdmp.core.notes import Severity

# Lower limits would warn of rows that cannot move a rate by as much as chance does.
_FEWEST_ROWS = 3
_LARGE_SHARE = 0.1


def could_move_rates(doubted: float, others: float) -> bool:
    """Say whether so many doubted jumps or sojourns matter beside the others.

    They move a rate by about doubted/others. That matters if it is large in itself, or beyond the
    rate's relative standard error, 1/√others.
    """
    return bool(doubted >= _FEWEST_ROWS and doubted > min(_LARGE_SHARE * others, others**0.5))


def severity_of_count(affected: float, total: float) -> Severity:
    """Rank a count of rows that were set aside or mended in a way that biases nothing.

    Nearly all data have a few. If they are a large share, the reader needs to know.
    """
    is_large = affected >= _FEWEST_ROWS and affected > _LARGE_SHARE * total
    return Severity.NOTE if is_large else Severity.ASSUMPTION
