"""Users' text on a terminal."""

import re
import textwrap


def bullet(note: str) -> str:
    lines = textwrap.wrap(printable(note), 94, break_long_words=False, break_on_hyphens=False)
    return "- " + "\n  ".join(lines)


def printable(text: str) -> str:
    """Control characters in a label would be commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
