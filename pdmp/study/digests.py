"""Fingerprints of code and files, by which the workflow knows what to redo."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*from (pdmp[\w.]*) import (\w+)", re.MULTILINE)


@cache
def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(script: Path, *modules: str) -> str:
    """Covers a script, these modules, and all that they import from pdmp, however deep."""
    pending = [script, *(_PACKAGE / module for module in modules)]
    seen: set[Path] = set()
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending.extend(_imports(path))
    return hashlib.sha256("".join(sorted(map(file_digest, seen))).encode()).hexdigest()[:16]


@cache
def _imports(path: Path) -> list[Path]:
    found = []
    for module, name in _IMPORT.findall(path.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split(".")[1:])
        found += [file for file in (base.with_suffix(".py"), base / f"{name}.py") if file.is_file()]
    return found
