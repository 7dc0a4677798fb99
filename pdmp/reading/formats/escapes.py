"""The apostrophe that keeps a spreadsheet from running text as a formula."""

import re
from typing import Any

# Text that already has apostrophes before such a sign gets one more, so that it comes back whole.
_LIKE_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escaped(cell: Any) -> Any:
    """Put an apostrophe before text that begins with = + - or @."""
    return f"'{cell}" if isinstance(cell, str) and _LIKE_FORMULA.match(cell) else cell


def unescaped(cell: Any) -> Any:
    """Take off the apostrophe that `escaped` or a spreadsheet's user has added."""
    is_escaped = isinstance(cell, str) and cell.startswith("'") and _LIKE_FORMULA.match(cell)
    return cell[1:] if is_escaped else cell
