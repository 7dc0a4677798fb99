"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from glob import escape
from pathlib import Path


@dataclass
class _HeldBack:
    targets: set[Path]
    permit: Callable[[], None]
    partials: dict[Path, Path] = field(default_factory=dict)  # by target


_held_back: ContextVar[_HeldBack | None] = ContextVar("held_back", default=None)


@contextmanager
def all_or_none(targets: Iterable[str], permit: Callable[[], None]) -> Iterator[None]:
    """Hold back these targets of `atomic_path` until the whole block has succeeded.

    `permit` raises if they may not be written. It is asked before each is begun, and at the end.
    """
    held = _HeldBack(set(map(Path, targets)), permit)
    outside = _held_back.set(held)
    try:
        yield
        permit()
        for target, partial in held.partials.items():
            partial.replace(target)
    finally:
        _held_back.reset(outside)
        for partial in held.partials.values():
            with suppress(OSError):
                partial.unlink(missing_ok=True)


@contextmanager
def atomic_path(target: str | Path) -> Iterator[Path]:
    """A temporary path that takes the target's place if the block succeeds."""
    target = Path(target)
    held = _held_back.get()
    if held and target not in held.targets:
        held = None
    if held:
        held.permit()
    target.parent.mkdir(parents=True, exist_ok=True)
    for left in target.parent.glob(f".{escape(target.name)}.*.partial"):  # by a killed run
        left.unlink(missing_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        if held:
            held.partials[target] = partial
        else:
            partial.replace(target)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno and not error.filename:
            raise OSError(error.errno, os.strerror(error.errno), str(target)) from error
        raise


def write_text(target: str | Path, text: str) -> None:
    with atomic_path(target) as partial:
        partial.write_text(text, encoding="utf-8")
