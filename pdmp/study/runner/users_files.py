"""The files that a config names, as inputs of Snakemake's jobs."""

import os
import re
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from pdmp.core.errors import InputError
from pdmp.study.config.file_search import FileSearch
from pdmp.study.runner.digests import users_modules
from pdmp.study.runner.host import Host

_SNAKEMAKES_SYNTAX = re.compile(r"[{}]|<[a-z]\w*>")  # which it has no way to escape
_PATTERN = re.compile(r"[*?]")


class UsersFiles:
    def __init__(self, host: Host, search: FileSearch) -> None:
        self._host, self._search = host, search
        self._modules: dict[str, list[str]] = {}
        self._outputs: dict[str, str | None] = {}

    def with_modules(self, files: Iterable[str]) -> list[str]:
        """Add what each file of code imports, as far as its text shows. A job notes the rest."""
        return list(dict.fromkeys(each for file in files for each in (file, *self._imported(file))))

    def has_rule(self, path: str) -> bool:
        return self.as_output(path) is not None

    def as_output(self, path: str) -> str | None:
        """Give the file as the rule that makes it spells it, or the directory() that it is in."""
        if path not in self._outputs:
            real = os.path.realpath(path)
            spellings = [path, os.path.relpath(path), str(Path.cwd() / path)]
            spellings = list(dict.fromkeys([*spellings, os.path.relpath(real), real]))
            folders = (str(folder) for each in spellings for folder in Path(each).parents)
            made = [*filter(self._host.makes, spellings), *filter(self._host.makes_folder, folders)]
            matches_nothing = _PATTERN.search(path) and path in self._search.absent
            unfit = matches_nothing or _SNAKEMAKES_SYNTAX.search(path)
            self._outputs[path] = made[0] if made and not unfit else None
        return self._outputs[path]

    def as_inputs(self, paths: Iterable[str], ancient: Callable[[str], str]) -> list[str]:
        """A file that no rule makes is `ancient`, since its checksum counts and not its date.

        No other may be, since Snakemake checks nothing below an ancient file that it remakes. A
        file that it cannot take, for its name or a date in the future, has only its checksum.
        """
        inputs = []
        for path in paths:
            if output := self.as_output(path):
                inputs.append(output)
                continue
            self._require_there(path)
            if not _SNAKEMAKES_SYNTAX.search(path) and not _is_from_the_future(path):
                inputs.append(ancient(path))
        return list(dict.fromkeys(inputs))

    def _require_there(self, path: str) -> None:
        if path in self._search.absent:
            why = "No rule makes it, either."
            if _PATTERN.search(path):
                why = "A pattern finds no file that a rule has yet to make, so list those."
            raise InputError(f"{self._search.absent[path]} {why}")
        if (named := self._search.elsewhere.get(path)) and self.has_rule(named):
            raise InputError(
                f"the config's {named} could be {path}, or what a rule would make in this folder. "
                f"Write the first in the config, or make the second: snakemake {named}"
            )

    def _imported(self, file: str) -> list[str]:
        # The text of a file that a rule makes may be absent or old.
        if not file.endswith(".py") or not Path(file).is_file() or self.has_rule(file):
            return []
        if file not in self._modules:
            self._modules[file] = [_named(module, file) for module in users_modules(Path(file))]
        return self._modules[file]


def _named(module: Path, importer: str) -> str:
    """Name a module from the file that imports it, so that it moves with that or stays with it."""
    code = Path(importer)
    folder = code.resolve().parent
    if not (module.is_relative_to(folder) or module.is_relative_to(Path.cwd())):
        return str(module)
    beside = os.path.normpath(code.parent / os.path.relpath(module, folder))
    return beside if Path(beside).resolve() == module.resolve() else os.path.relpath(module)


def _is_from_the_future(path: str) -> bool:
    """Snakemake fails a job whose output is older than an input."""
    return Path(path).exists() and Path(path).stat().st_mtime > time.time()
