"""Which column plays which role."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from pdmp.core.errors import InputError
from pdmp.reading.formats.header_row import TIME_NAMES, plain
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.options import Options
from pdmp.reading.source import Source

# Those of times first: they decide the decimal mark.
SINGLE_ROLES = ("duration", "time", "start", "stop", "exit_time", "entry", "origin", "end")
SINGLE_ROLES += ("state", "next_state", "censored", "event", "weight")  # type: ignore[assignment]
_SAMPLED = 1000
# How like a role's name a header must be, by difflib's ratio, to be refused as a slip for it.
_MISSPELT = 0.8
_ONE_LETTER_OFF = 0.85  # 'sate' and 'states', but not 'stage' or 'pstat'


@dataclass(frozen=True)
class Roles:
    trajectory: list[int]
    covariates: dict[str, int]  # which may have another role too
    guessed: bool  # whether the time column may as well hold durations
    duration: int | None = None
    time: int | None = None
    start: int | None = None
    stop: int | None = None
    exit_time: int | None = None
    entry: int | None = None
    origin: int | None = None
    end: int | None = None
    state: int | None = None
    next_state: int | None = None
    censored: int | None = None
    event: int | None = None
    weight: int | None = None
    cause: int | None = None  # which may have another role too

    @property
    def used(self) -> list[int]:
        columns = (getattr(self, role) for role in SINGLE_ROLES)
        return [column for column in columns if column is not None] + self.trajectory

    @property
    def kept(self) -> list[int]:
        """The columns that go into the jump table beside the sojourns."""
        return [*self.covariates.values(), *([] if self.cause is None else [self.cause])]

    @property
    def measure(self) -> int:
        return next(each for each in (self.duration, self.time, self.stop) if each is not None)

    @property
    def flag(self) -> int | None:
        """The column that says how each row ends."""
        return self.censored if self.event is None else self.event


def assign_roles(source: Source, options: Options) -> Roles:
    _require_compatible(options)
    finder = Finder(source)
    named = (
        "state",
        "duration",
        "time",
        "start",
        "stop",
        "next_state",
        "censored",
        "event",
        "weight",
    )
    found: dict[str, Any] = {
        k: finder.required(k, getattr(options, k)) for k in named if getattr(options, k)
    }
    keys, kept = listed(options.trajectory), listed(options.covariates)
    trajectory = [finder.required("trajectory", key) for key in keys]
    taken = set(finder.taken)
    covariates = {name: finder.required("covariates", name) for name in kept}
    if options.cause:
        found["cause"] = finder.required("cause", options.cause)
    finder.taken, finder.named = taken, set(covariates.values())
    for role in ("entry", "origin", "end", "exit_time"):  # a column, or a value
        given = getattr(options, role)
        by_number = source.headerless and role != "entry"
        if isinstance(given, str) and given and not by_number:
            found[role] = finder.find(given)
    finder.named |= set(found.values())
    # Under other names these two are never taken up: a column 'weight' may be body weight.
    for role, name in [("entry", "observed_from"), ("weight", "case_weight")]:
        if getattr(options, role) is None:
            found[role] = finder.find(name)
    if options.state is None:
        likeness = _ONE_LETTER_OFF if _names_survival_table(finder, options) else _MISSPELT
        found["state"] = finder.optional(
            "state", lambda k: plain(source.headers[k]) != "start", likeness
        )
    if found.get("exit_time") == found.get("state"):
        found.pop("exit_time", None)  # the formula "x", beside a state column named x
    guessed = _find_times(finder, found, options)
    for role, fits in _tests_of_content(source, found.get("state")).items():
        if getattr(options, role) is None and not (role == "censored" and options.event):
            found[role] = finder.optional(role, fits)
    trajectory += [found.pop("trajectory")] if found.get("trajectory") is not None else []
    found.pop("trajectory", None)
    trajectory = ([] if source.file_column is None else [source.file_column]) + trajectory
    ending = found.get("state" if "time" in found else "next_state")
    if options.censored_values and found.get("censored") is None:
        marked = found.get("cause") if ending is None else ending
        if marked is None or options.event:
            raise InputError(
                f"{source.name}: censored_value needs a column, named by the option censored."
            )
        found["censored"] = marked
    roles = Roles(trajectory, covariates, guessed, **found)
    _require_distinct(roles, ending, guessed, source)
    return roles


def _names_survival_table(finder: "Finder", options: Options) -> bool:
    """Say whether the options name a time and an outcome, which need no state beside them."""
    has_outcome = options.event or options.censored or options.blank_censored
    has_time = options.duration or options.stop
    return bool(has_time and has_outcome) and finder.find("next_state") is None


def _require_compatible(options: Options) -> None:
    if sum(map(bool, (options.duration, options.time, options.start or options.stop))) > 1:
        raise InputError(
            "Give a duration column, a time column, or start and stop; not two of them."
        )
    if bool(options.start) != bool(options.stop):
        raise InputError("Give the options start and stop together. For a late entry, give entry.")
    if options.event and options.censored:
        raise InputError("Give an event column or a censored column, not both.")


def _require_distinct(roles: Roles, ending: int | None, guessed: bool, source: Source) -> None:
    """`ending` is the column of the next state, and `guessed` is as `_find_times` returns it."""
    if roles.time is not None and roles.next_state is not None and not guessed:
        raise InputError(
            f"{source.name} has a next state and a column {source.headers[roles.time]!r}. If that "
            "is the length of the sojourn, name it as the duration column. An event log has one "
            "state a row, the one entered at that time: set next_state to '' to read it so."
        )
    shared = [
        roles.entry is not None and roles.entry == roles.start,
        ending is not None and roles.flag == ending,
    ]
    if len(set(roles.used)) < len(roles.used) - sum(shared):
        raise InputError(f"{source.name}: one column is given two roles.")


def _find_times(finder: "Finder", found: dict[str, Any], options: Options) -> bool:
    """Returns whether their content is to say if they are times or durations."""
    source = finder.source
    if found.keys() & {"duration", "time", "stop"}:
        return False
    logged = options.origin not in (None, "") or options.end not in (None, "")
    if (
        options.duration is None
        and (column := finder.optional("duration", lambda _: True)) is not None
    ):
        found["duration"] = column
        return False
    times = [column for name in TIME_NAMES if (column := finder.find(name)) is not None]
    if times and options.time is None:
        found["time"] = times[0]
        return bool(options.event) and not logged
    taken = finder.taken | {source.file_column, found.get("cause")}
    free = [k for k in range(len(source.headers)) if k not in taken]
    if source.headerless and len(free) == 2 and options.state is None:
        distinct = [source.column(column).iloc[:_SAMPLED].nunique() for column in free]
        if 2 * min(distinct) <= max(distinct):
            found["state"] = free.pop(int(np.argmin(distinct)))
    if len(free) == 1 and (source.headerless or not finder.taken):
        found["time"] = free[0]
        return not logged
    found["duration"] = finder.required("duration", "duration")
    return False


def _tests_of_content(source: Source, state: int | None) -> dict[str, Callable[[int], bool]]:
    """Whether a column with nearly a role's name could play it, as 'next_date' could not."""

    def values(column: int) -> set[str]:
        return set(source.column(column).iloc[:_SAMPLED].dropna().astype(str))

    def holds_states(column: int) -> bool:
        cells, own = source.column(column).iloc[:_SAMPLED], values(column)
        dates = cells.dtype.kind in "mM" or any(
            re.match(r"\d+[-/.]\d+[-/.]\d", cell) for cell in own
        )
        if dates or state is None or source.from_file:
            return not dates
        return bool(own & values(state))

    def holds_times(column: int) -> bool:
        cells = source.column(column).iloc[:_SAMPLED]
        if cells.dtype.kind in "mM":
            return bool(cells.dtype.kind == "m")
        return bool(np.isfinite(to_floats(cells, ".")).any())

    return {
        "next_state": holds_states,
        "censored": lambda column: len(values(column)) <= 4,
        "exit_time": holds_times,
        "trajectory": lambda column: True,
    }


def listed(given: Any) -> list[str]:
    names = [given] if isinstance(given, str | int) else given or []
    return [str(name) for name in names if name != ""]


class Finder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._plain = [plain(header) for header in source.headers]
        self.taken: set[int | None] = set()
        self.named: set[int | None] = set()  # by the user, and so no misspelling

    def find(self, name: str) -> int | None:
        found = [index for index, header in enumerate(self.source.headers) if header == name]
        # '0.2' is no column '02', nor '1.' the first of a file with no header.
        if not found and not plain(name).isdigit():
            found = [i for i, header in enumerate(self._plain) if header and header == plain(name)]
        if len(found) > 1:
            raise self._error(f"more than one column is named {name!r}. Rename one.")
        return found[0] if found else None

    def required(self, role: str, name: str) -> int:
        found = self.find(name)
        if found is None:
            similar = self._similar(name, 0.6)
            hint = "" if similar is None else f"Is it {self.source.headers[similar]!r}? "
            if role == "duration" and name == role:
                role += " (--duration), time for an event log, or start and stop"
            else:
                role += f" (--{role.replace('_', '-')})"
            raise self._error(
                f"there is no column {name!r}. {hint}Name the right one with the option {role}."
            )
        self.taken.add(found)
        return found

    def optional(
        self, role: str, fits: Callable[[int], bool], likeness: float = _MISSPELT
    ) -> int | None:
        found = self.find(role)
        if found is not None and found in self.taken:
            return None
        # Passing over a misspelt 'censored' would change every number without a word.
        if (
            found is None
            and (similar := self._similar(role, likeness)) is not None
            and fits(similar)
        ):
            where = f"--{role.replace('_', '-')}" if self.source.from_file else "of pdmp.read_jumps"
            raise self._error(
                f"the column {self.source.headers[similar]!r} looks like {role!r}. Is it "
                f"{self.source.headers[similar]!r}? Name it with the option {role} ({where}), or "
                "set that option to '' if it is something else."
            )
        self.taken |= {found} - {None}
        return found

    def _similar(self, name: str, cutoff: float) -> int | None:
        free = {
            plain(re.sub(r"\(.*\)|\[.*\]", "", header)): index
            for index, header in enumerate(self.source.headers)
            if index not in self.taken | self.named
        }
        near = get_close_matches(plain(name), free, n=1, cutoff=cutoff)
        return free[near[0]] if near else None

    def _error(self, problem: str) -> InputError:
        found = ", ".join(repr(header[:40]) for header in self.source.headers[:40] if header)
        numbered = " (numbered, as the file has no header)" if self.source.headerless else ""
        return InputError(
            f"{self.source.name}: {problem} Columns found: {found or 'none'}{numbered}."
        )
