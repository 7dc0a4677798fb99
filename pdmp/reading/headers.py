"""Which column plays which role, and which row is the header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from pdmp.core.errors import InputError
from pdmp.reading.options import Options
from pdmp.reading.source import Source

HEADER_SEARCH_ROWS = 200
_TIME_NAMES = ("time", "timestamp", "jump_time")


@dataclass(frozen=True)
class Roles:
    state: int
    duration: int | None
    time: int | None
    next_state: int | None
    censored: int | None
    exit_time: int | None
    trajectory: list[int]
    entry: int | None
    weight: int | None
    covariates: dict[str, int]  # which may have another role too

    @property
    def used(self) -> list[int]:
        """The measured columns first."""
        single = (self.duration, self.time, self.exit_time, self.entry)
        others = (self.state, self.next_state, self.censored, self.weight)
        return [column for column in single + others if column is not None] + self.trajectory


def plain(header: object) -> str:
    """A header without its case, spaces and separators."""
    text = unicodedata.normalize("NFKC", str(header)).casefold()
    return re.sub(r"[\s_.\-\"\u200b\ufeff]+", "", text)


def header_score(cells: Iterable[object], options: Options) -> int:
    """How many of the columns that must be there are among the cells: 2 for a header."""
    found = {plain(cell) for cell in cells}
    named = options.duration or options.time
    measures = [named] if named else ["duration", *_TIME_NAMES]
    return (plain(options.state or "state") in found) + any(plain(m) in found for m in measures)


def best_header(candidates: Sequence[Sequence[str]], options: Options) -> int:
    """The first row that names the columns; failing that, the first of the fullest rows."""
    merits = [(header_score(cells, options), sum(map(bool, cells))) for cells in candidates]
    complete = [row for row, (score, _) in enumerate(merits) if score == 2]
    return complete[0] if complete else merits.index(max(merits))


def assign_roles(source: Source, options: Options) -> Roles:
    finder = _Finder(source)
    if options.duration and options.time:
        raise InputError("Give a duration column or a time column, not both.")
    state = finder.required("state", options.state or "state")
    duration = time = None
    if options.time:
        time = finder.required("time", options.time)
    elif options.duration or not any(finder.find(name) is not None for name in _TIME_NAMES):
        duration = finder.required("duration", options.duration or "duration")
    elif (duration := finder.optional("duration", None)) is None:
        time = next(found for name in _TIME_NAMES if (found := finder.find(name)) is not None)
    keys = options.trajectory
    exit_time = finder.find(options.exit_time) if isinstance(options.exit_time, str) else None
    if exit_time is not None and exit_time == state:
        exit_time = None  # the formula "x", beside a state column named x
    finder.taken |= {finder.find(name) for name in (options.next_state, options.censored) if name}
    kept = [options.covariates] if isinstance(options.covariates, str) else options.covariates
    covariates = {name: finder.find(name) for name in map(str, kept or []) if name}
    # Under other names these two are never taken up: a column 'weight' may be body weight.
    entry = finder.find("observed_from" if options.entry is None else str(options.entry))
    weight = finder.find("case_weight") if options.weight is None else None
    weight = finder.required("weight", options.weight) if options.weight else weight
    finder.named = {entry, weight, *covariates.values()}
    if keys is None or isinstance(keys, str):
        trajectory = [key for key in [finder.optional("trajectory", keys)] if key is not None]
    else:
        trajectory = [finder.required("trajectory", key) for key in keys if key]
    roles = Roles(
        state,
        duration,
        time,
        finder.optional("next_state", options.next_state),
        finder.optional("censored", options.censored),
        finder.optional("exit_time", None) if options.exit_time is None else exit_time,
        trajectory,
        entry
        if options.entry is None or (options.entry and isinstance(options.entry, str))
        else None,
        weight,
        {name: finder.required("covariates", name) for name in covariates},
    )
    if time is not None and roles.next_state is not None:
        raise InputError(
            f"{source.name} has a next state and a column {source.headers[time]!r}. If that is the "
            "length of the sojourn, name it as the duration column. An event log has one state "
            "a row, the one entered at that time: set next_state to '' to read it so."
        )
    if len(set(roles.used)) < len(roles.used):
        raise InputError(f"{source.name}: one column is given two roles.")
    return roles


class _Finder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._plain = [plain(header) for header in source.headers]
        self.taken: set[int | None] = set()
        self.named: set[int | None] = set()  # by the user, and so no misspelling

    def find(self, name: str) -> int | None:
        headers = self._source.headers
        found = [index for index, header in enumerate(headers) if header == name]
        found = found or [
            i for i, header in enumerate(self._plain) if header and header == plain(name)
        ]
        if len(found) > 1:
            raise self._error(f"more than one column is named {name!r}. Rename one.")
        return found[0] if found else None

    def required(self, role: str, name: str) -> int:
        found = self.find(name)
        if found is None:
            similar = self._similar(name, 0.6)
            raise self._error(
                f"there is no column {name!r}. "
                + (f"Is it {similar!r}? " if similar else "")
                + f"Name the right one with the option {role} (--{role.replace('_', '-')})."
            )
        self.taken.add(found)
        return found

    def optional(self, role: str, name: str | None) -> int | None:
        if name is not None:
            return self.required(role, name) if name else None
        found = self.find(role)
        if found is not None and found in self.taken:
            return None
        # Passing over a misspelt 'censored' would change every number without a word.
        if found is None and (similar := self._similar(role, 0.8)):
            raise self._error(
                f"the column {similar!r} looks like {role!r}. Name it with the option {role} "
                f"(--{role.replace('_', '-')}), or set that option to '' if it is something else."
            )
        return found

    def _similar(self, name: str, cutoff: float) -> str | None:
        free = {
            plain(re.sub(r"\(.*\)|\[.*\]", "", header)): header
            for index, header in enumerate(self._source.headers)
            if index not in self.taken | self.named
        }
        near = get_close_matches(plain(name), free, n=1, cutoff=cutoff)
        return free[near[0]] if near else None

    def _error(self, problem: str) -> InputError:
        found = ", ".join(repr(header[:40]) for header in self._source.headers[:40] if header)
        return InputError(f"{self._source.name}: {problem} Columns found: {found or 'none'}.")
