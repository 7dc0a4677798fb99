"""The difference between a job's settings then and now, in words."""

import json
from collections.abc import Iterator
from typing import Any

_MOST_CHANGES = 4
_LONGEST_VALUE = 70


def changed_settings(before: dict[str, Any], now: dict[str, Any]) -> str:
    """Such as 'model.rate was 5, and is now 9'. Empty if they are the same."""
    changes = list(_changes(before, now, ()))
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES:] = [f"and {len(changes) - _MOST_CHANGES} more"]
    return "; ".join(changes)


def _changes(before: Any, now: Any, keys: tuple[str, ...]) -> Iterator[str]:
    place = ".".join(keys)
    if not (isinstance(before, dict) and isinstance(now, dict)):
        if before != now:
            yield f"{place} was {_shown(before)}, and is now {_shown(now)}"
        return
    if before.keys() == now.keys() and list(before) != list(now):
        yield f"the order of {place} was {_shown(list(before))}, and is now {_shown(list(now))}"
    for key in before | now:
        yield from _changes(before.get(key), now.get(key), (*keys, key))


def _shown(value: Any) -> str:
    if value is None:
        return "not given"
    text = json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_VALUE:
        return text
    count = f" ({len(value):,} items)" if isinstance(value, list) else ""
    return f"{text[:_LONGEST_VALUE]}…{count}"
