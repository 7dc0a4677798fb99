"""Fingerprints of code and settings, by which the workflow knows what to redo."""

import ast
import hashlib
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pdmp.core.installation import PACKAGE
from pdmp.core.userfile import is_users
from pdmp.study.storage.checksums import file_digest

_DEFINITION = re.compile(rb"^(def |class |@)", re.MULTILINE)


def settings_digest(settings: Any) -> str:
    """The order of keys counts, as that of a model's states or draws does for its jumps."""

    def as_lists(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {"": [(repr(name), as_lists(part)) for name, part in value.items()]}
        return [as_lists(part) for part in value] if isinstance(value, list | tuple) else value

    return hashlib.sha256(json.dumps(as_lists(settings), default=repr).encode()).hexdigest()[:24]


@cache
def code_digest(*files: Path) -> str:
    """Covers these files, and all that they import from pdmp, however deep."""
    return settings_digest(sorted(map(_code_file_digest, code_files(files))))


def code_files(files: Iterable[Path]) -> set[Path]:
    return _closure(files, _our_imports)


def users_modules(file: Path) -> list[Path]:
    """What a user's file imports, however deep, that is no installed library."""
    folder = file.resolve().parent
    roots = [folder, *(Path(entry).resolve() for entry in sys.path if is_users(f"{entry}/"))]

    def imported(path: Path) -> Iterator[Path]:
        for level, parts in _imports_of(path):
            places = [path.parents[level - 1]] if level else roots + _installed_from(parts[0])
            for root in places if level or parts[0] != "pdmp" else []:
                for depth in range(1, len(parts) + 1):
                    yield from _files_of(root.joinpath(*parts[:depth]))

    return sorted(_closure([file.resolve()], imported) - {file.resolve()})


def _imports_of(path: Path) -> list[tuple[int, list[str]]]:
    """The level and the dotted parts of each name that the file imports when it runs."""
    try:
        pending: list[Any] = [_parse_head(path.read_bytes())] if path.suffix == ".py" else []
    except (SyntaxError, ValueError):
        return []  # the job that runs it names the fault
    found = []
    while pending:
        match node := pending.pop():
            case ast.Import():
                found += [(0, alias.name.split(".")) for alias in node.names]
            case ast.ImportFrom():
                module = node.module.split(".") if node.module else []
                found += [(node.level, [*module, alias.name]) for alias in node.names]
            case ast.If(test=ast.Name(id="TYPE_CHECKING")):
                pending += node.orelse
            case _:
                for block in ("body", "orelse", "finalbody", "handlers", "cases"):
                    pending += getattr(node, block, [])
    return found


def _parse_head(source: bytes) -> ast.Module:
    """Leave out the definitions after the last import, which take most of the time to parse."""
    if rest := _DEFINITION.search(source, source.rfind(b"import") + 1):
        with suppress(SyntaxError):  # the cut may fall inside a string
            return ast.parse(source[: rest.start()])
    return ast.parse(source)


_code_file_digest = cache(file_digest)


@cache
def _our_imports(path: Path) -> list[Path]:
    names = [parts[1:] for _, parts in _imports_of(path) if parts[0] == "pdmp"]
    modules = {"/".join(name) for parts in names for name in (parts, parts[:-1]) if name}
    return [file for module in modules for file in _our_files(module)]


@cache
def _our_files(module: str) -> list[Path]:
    return _files_of(PACKAGE / module)


def _files_of(module: Path) -> list[Path]:
    return [file for file in (Path(f"{module}.py"), module / "__init__.py") if file.is_file()]


def _installed_from(name: str) -> list[Path]:
    """The checkout of a package that is installed as editable."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None or not spec.has_location or not is_users(str(spec.origin)):
        return []
    return [Path(str(spec.origin)).resolve().parents[1 if spec.submodule_search_locations else 0]]


def _closure(files: Iterable[Path], imported: Callable[[Path], Iterable[Path]]) -> set[Path]:
    pending, seen = list(files), set()
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending.extend(imported(path))
    return seen
