"""What a run ends with: each report's path, and a few lines of its result."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pdmp.core.wrapping import printable
from pdmp.study.runner.graph import Graph
from pdmp.study.storage.stamps import TOUCHED

_MOST_IN_FULL = 4  # reports; of more, each gets one line
_MOST_LISTED = 15
_MOST_WARNINGS = 3
_WIDTH = 96


def last_screen(graph: Graph) -> Iterator[str]:
    fresh: dict[str, dict[str, Any]] = {}  # what each report tells, by its path
    stale = []
    for job in map(graph.report, graph.plan.names):
        path = printable(graph.outputs(job)["report"])
        if graph.is_done(job):
            stamp = graph.stamps(job)[0]
            warnings = [TOUCHED] * stamp.touched + stamp.told.get("warnings", [])
            fresh[path] = stamp.told | {"warnings": list(dict.fromkeys(warnings))}
        elif graph.stamps(job):
            stale.append(path)
    if len(fresh) <= _MOST_IN_FULL:
        for path, told in fresh.items():
            yield f"\nReport: {path}"
            yield from _in_full(told)
    else:
        yield from _listed(fresh)
    if len(stale) == 1:
        yield f"\n{stale[0]} is out of date."
    elif stale:
        yield f"\n{stale[0]} is out of date, and so are {len(stale) - 1:,} more reports."


def _in_full(told: dict[str, Any]) -> Iterator[str]:
    for warning in told["warnings"][:_MOST_WARNINGS]:
        yield wrapped(f"Warning: {warning}")
    if told.get("opening"):
        yield wrapped(told["opening"])
    for row in told.get("table", []):
        yield f"    {printable(row)}"
    yield from map(wrapped, told.get("findings", []))
    more = {"more warning": len(told["warnings"]) - _MOST_WARNINGS, "note": told.get("notes", 0)}
    if counted := [_counted(count, noun) for noun, count in more.items() if count > 0]:
        yield f"  The report has {' and '.join(counted)}."


def _listed(fresh: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Those with warnings come first, so that none is cut off by the many without."""
    warned = [path for path, told in fresh.items() if told["warnings"]]
    yield f"\n{len(fresh):,} reports, of which {len(warned):,} with warnings:"
    for path in list(dict.fromkeys([*warned, *fresh]))[:_MOST_LISTED]:
        told = fresh[path]
        said = f"Warning: {told['warnings'][0]}" if told["warnings"] else told.get("gist", "")
        room = max(_WIDTH - len(path), _WIDTH // 2)
        yield f"  {path}  {textwrap.shorten(printable(said), room, placeholder=' …')}".rstrip()
    if len(fresh) > _MOST_LISTED:
        yield f"  … and {len(fresh) - _MOST_LISTED:,} more."


def wrapped(text: str) -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count > 1)}"
