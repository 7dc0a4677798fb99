"""Models and estimators that users write in a Python file of their own."""

import hashlib
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from pdmp.core.errors import InputError, suggest
from pdmp.core.installation import PACKAGE

_INSTALLED = (f"{PACKAGE}/", f"{sysconfig.get_path('stdlib')}/", "<")
_folders: list[str] = []  # of the files that were loaded
_neighbours: set[str] = set()  # the modules that those imported from there
_imported: dict[str, str] = {}  # the SHA-256 of each module of the user's, as it was compiled
_usual_code = SourceFileLoader.get_code


def is_users(file: str) -> bool:
    """Whether a file of code is neither Python's, nor a library's, nor ours."""
    return not (file.startswith(_INSTALLED) or "site-packages" in file or "dist-packages" in file)


def load_from_file(path: str | Path, name: str) -> Any:
    """Run the file and return what it defines under the name. It may import its neighbours."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    # A finder on sys.meta_path would not do: importlib.util.spec_from_file_location asks no finder,
    # and makes a SourceFileLoader itself. An edit to a module loaded that way would go unseen.
    # The replacement stays, since the user's functions may import when they are called.
    SourceFileLoader.get_code = _code_from_source  # type: ignore[method-assign, assignment]
    with user_code(str(path)), _importing_from(str(Path(path).resolve().parent)):
        defined = runpy.run_path(str(path))
    if name not in defined:
        public = [key for key in defined if not key.startswith("_")]
        raise InputError(f"{path} defines no {name!r}. {suggest(name, public)}")
    return defined[name]


def imported_modules() -> dict[str, str]:
    """The checksum of each module that the user's files have imported, by its path."""
    return dict(_imported)


def _code_from_source(loader: SourceFileLoader, name: str) -> CodeType | None:
    """Compile a module of the user's afresh, and note it, by whatever way it was found.

    Python's cache of bytecode misses an edit that keeps the file's length and date. This replaces
    `SourceFileLoader.get_code` for the whole process, so it hands every other module to the usual
    method.
    """
    if not is_users(loader.path):
        return _usual_code(loader, name)
    source = loader.get_data(loader.path)
    _imported[str(Path(loader.path).absolute())] = hashlib.sha256(source).hexdigest()
    return loader.source_to_code(source, loader.path)


@contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    # Another file may have had a neighbour of the same name.
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    _folders.insert(0, folder)
    # Last, so as to hide no library, and for good, as a function may import when it is called.
    sys.path[:] = [entry for entry in sys.path if entry not in _folders] + _folders
    before = set(sys.modules)
    try:
        yield
    finally:
        for module in set(sys.modules) - before:
            file = getattr(sys.modules[module], "__file__", None) or ""
            if file.startswith(folder) and is_users(file):
                _neighbours.add(module)


@contextmanager
def user_code(what: str) -> Iterator[None]:
    """Report a failure in the user's code as bad input, with the line at fault."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if is_users(frame.filename)]
        place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        raise InputError(f"{what} failed{place}: {type(error).__name__}: {error}") from error
