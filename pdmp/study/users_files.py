"""The files that a config names, as inputs of Snakemake's jobs."""

import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from pdmp.core.errors import InputError
from pdmp.study.digests import users_modules

_READ_AS_PATTERN = re.compile(r"[{}]|<[a-z]\w*>")  # Snakemake has no way to escape these


class UsersFiles:
    def __init__(self, has_rule: Callable[[str], bool], absent: Mapping[str, InputError]) -> None:
        """`absent` has the error for each file that was not there when the config was read."""
        self._has_rule, self._absent = has_rule, absent
        self._modules: dict[str, list[str]] = {}

    def with_modules(self, files: Iterable[str]) -> list[str]:
        """Add what each file of code imports, as far as its text shows. A job notes the rest."""
        return list(dict.fromkeys(each for file in files for each in (file, *self._imported(file))))

    def has_rule(self, path: str) -> bool:
        return self._as_ruled(path) is not None

    def as_inputs(self, paths: Iterable[str], ancient: Callable[[str], str]) -> list[str]:
        """A file that no rule makes is `ancient`, since its checksum counts and not its date.

        No other may be, since Snakemake checks nothing below an ancient file that it remakes. A
        file that it cannot take, for its name or a date in the future, has only its checksum.
        """
        inputs = []
        for path in paths:
            if not _READ_AS_PATTERN.search(path) and (ruled := self._as_ruled(path)):
                inputs.append(ruled)
            elif path in self._absent:
                raise InputError(f"{self._absent[path]} No rule makes it, either.")
            elif not _READ_AS_PATTERN.search(path) and not _is_from_the_future(path):
                inputs.append(ancient(path))
        return inputs

    def _as_ruled(self, path: str) -> str | None:
        """Snakemake compares paths as text, so spell it as the rule that makes it does."""
        spellings = dict.fromkeys([path, os.path.relpath(path), str(Path.cwd() / path)])
        return next(filter(self._has_rule, spellings), None)

    def _imported(self, file: str) -> list[str]:
        # The text of a file that a rule makes may be absent or old.
        if not file.endswith(".py") or not Path(file).is_file() or self.has_rule(file):
            return []
        if file not in self._modules:
            code = Path(file)
            folder = code.resolve().parent
            # Named from the file that imports them, so that they move with it or stay with it.
            self._modules[file] = [
                os.path.normpath(code.parent / os.path.relpath(module, folder))
                if module.is_relative_to(folder) or module.is_relative_to(Path.cwd())
                else str(module)
                for module in users_modules(code)
            ]
        return self._modules[file]


def _is_from_the_future(path: str) -> bool:
    """Snakemake fails a job whose output is older than an input."""
    return Path(path).exists() and Path(path).stat().st_mtime > time.time()
