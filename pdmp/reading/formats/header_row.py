"""Which row of a file is its header, if any is."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from pdmp.reading.formats.escapes import unescaped
from pdmp.reading.options import Options

HEADER_SEARCH_ROWS = 200
TIME_NAMES = ("time", "timestamp", "jump_time")
_NO_VALUE = ("NaN", "nan", "NA", "N/A", "n/a", "null", "NULL")  # neither a name nor a value
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ +\-eETZ]*( s)?")


def plain(header: object) -> str:
    """A header without its case, spaces and separators."""
    text = unicodedata.normalize("NFKC", unescaped(str(header))).casefold()
    return re.sub(r"[\s_.\-\"\u200b\ufeff]+", "", text)


def is_value(cell: str) -> bool:
    """Say whether a cell is a number, a time or a date."""
    return _VALUE.fullmatch(cell) is not None


def header_score(cells: Iterable[object], options: Options) -> int:
    """How many of a state and a column of times are named among the cells."""
    found = {plain(cell) for cell in cells}
    named = options.duration or options.time or options.stop
    measures = [named] if named else ["duration", *TIME_NAMES]
    state = options.state or "state"
    names = [[state, *state.split(",")] if isinstance(state, str) else list(state), measures]
    return sum(any(plain(n) in found and not n.isdigit() for n in each) for each in names)


def best_header(candidates: Sequence[Sequence[str]], options: Options) -> int:
    """The first row that names both; failing that, the first of the fullest rows."""
    scores = [header_score(cells, options) for cells in candidates]
    if 2 in scores:
        return scores.index(2)
    # By the last cell that is filled, as the first header may be blank.
    widths = [
        max((k + 1 for k, cell in enumerate(cells) if cell), default=0) for cells in candidates
    ]
    merits = [
        (width == max(widths), score, width) for score, width in zip(scores, widths, strict=True)
    ]
    return merits.index(max(merits))


def is_data(cells: Sequence[str], below: Sequence[str], options: Options) -> bool:
    """Whether the best row for a header is rather the first row of data."""
    if options.header is not None:
        return not options.header
    filled = [cell for cell in cells if cell and cell not in _NO_VALUE]
    if any(cells) and not filled:
        return True
    numbered = len(filled) > 1 and filled == list(map(str, range(len(filled))))  # as by pandas
    if header_score(cells, options) or numbered or not any(map(is_value, filled)):
        return False
    pairs = [(a, b) for a, b in zip(cells, below, strict=False) if not {a, b} & {"", *_NO_VALUE}]
    return all(is_value(a) == is_value(b) for a, b in pairs)


def numbered_headers(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]
