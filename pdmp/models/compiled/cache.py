"""Compiling with Numba, and keeping the result for the next process.

Numba's own cache has three hazards. It lies beside the source, which may be read-only. It does not
notice a change to a function in another file. And processes that compile different variants at
once can pair one's index with another's code. So each variant gets a folder of its own, named by
all that it depends on. Writers then race only to rename equal files into place, and need no lock.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}  # 1/0 is infinite, as in a model's functions


def compiled(function: _Function, makes_arrays: bool = False) -> _Function:
    """Mark a function that only compiled code calls.

    Unless it makes arrays, it need not count references to them, which would take half the time.
    """
    options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # compiles sooner
    return numba.njit(forceinline=True, _nrt=makes_arrays, **options)(function)


class EntryPoint:
    """A compiled function that Python calls, always with arguments of the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            signature = tuple(map(numba.typeof, arguments))
            try:
                self._compiled = self._from_cache(signature)
            except Exception:  # a full disk, no home, or a damaged file: then do without
                self._compiled = numba.njit(signature, **_OPTIONS)(self._function)
        return self._compiled(*arguments)

    def _from_cache(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        folder = cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual


def cache_folder() -> Path:
    """Name the folder for this source, these libraries and this processor."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):  # constants are compiled in too
        digest.update(source.read_bytes() + f"{source} {source.stat().st_mtime}".encode())
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features()
    versions = sys.version, numba.__version__, np.__version__
    digest.update(f"{versions} {processor[0]} {processor[1].flatten()}".encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(root or Path.home() / ".cache") / "pdmp" / digest.hexdigest()[:16]
