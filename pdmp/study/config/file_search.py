"""Where the files that a config names are, and what a run must remember of the search."""

import os
from collections.abc import Callable, Sequence
from glob import escape, glob
from pathlib import Path

from pdmp.core.errors import InputError


class FileSearch:
    """A file is sought from the working folder, and then from the config's and the Snakefile's."""

    def __init__(self) -> None:
        self.absent: dict[str, InputError] = {}  # the error for each, unless a rule makes it
        self.elsewhere: dict[str, str] = {}  # for a file outside the working folder, its name
        self._matched: dict[str, list[str]] = {}  # by pattern
        self._folders: Sequence[Path] = ()
        self._output = Path()

    def look_in(self, folders: Sequence[Path], output_folder: str) -> None:
        self._folders, self._output = folders, Path(output_folder).expanduser().resolve()

    def find(self, name: str, blame: Callable[[str], InputError], patterns: bool) -> list[str]:
        """Give the file of a name, or with `patterns` the files of one such as cells/*.csv."""
        path = Path(name).expanduser()
        for place in (path, Path(name.replace("\\", "/"))):
            if place.is_file():
                return [str(place)]
        for folder in self._folders:
            if (folder / path).is_file():
                # Relative, so that moving the study's folder changes no setting.
                found = os.path.relpath((folder / path).resolve())
                self.elsewhere[found] = str(path)
                return [found]
        if patterns and (files := self._match(name)):
            self._matched[name] = files
            return files
        problem = f"there is no file {name!r}, from this folder or from the config's."
        self.absent.setdefault(str(path), blame(problem))
        return [str(path)]

    def changed_patterns(self, used: set[str]) -> list[str]:
        """The patterns of these files that would now match others."""
        return [
            pattern
            for pattern, files in self._matched.items()
            if used.intersection(files) and self._match(pattern) != files
        ]

    def _match(self, pattern: str) -> list[str]:
        """Sort the files of the first folder that has any. Results count only if asked for."""
        asked = Path(pattern).expanduser()
        of_results = asked.resolve().is_relative_to(self._output)
        for folder in [Path.cwd(), *self._folders]:
            start = escape(os.path.relpath(folder))
            # Unlike Path.glob, this takes an absolute pattern, and leaves out hidden files.
            paths = map(Path, glob(str(start / asked), recursive=True))  # noqa: PTH207
            files = [
                str(path)
                for path in paths
                if path.is_file()
                and (of_results or not path.resolve().is_relative_to(self._output))
            ]
            if files:
                return sorted(files)
        return []
