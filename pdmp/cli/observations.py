"""What a command fits: a table of sojourns, or with --find-jumps a recording."""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from pdmp.cli.flags import add_flag, add_grouped_flags, flag_of
from pdmp.cli.progress import working_on
from pdmp.core.errors import InputError
from pdmp.detection.options import FLOWS, path_fields
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.methods import needed_columns
from pdmp.reading.options import Options, keeping

if TYPE_CHECKING:
    from pdmp.core.sojourns import Sojourns
    from pdmp.detection.found_jumps import Found

_OF_TABLES = [each.name for each in fields(Options)]
# The search shares --flow with the methods, and the rest of its options with tables.
_OF_THE_SEARCH = [each for each in path_fields() if each.name not in {*_OF_TABLES, "flow"}]
# A table's options that also mean something for the jumps found.
_AFTER_THE_SEARCH = {"exit_time", "entry", "rounding", "resolution"}
_AFTER_THE_SEARCH |= {"quantize", "quantize_method", "cuts"}


def add_observation_flags(parser: argparse.ArgumentParser) -> None:
    add_grouped_flags(parser, fields(Options))
    group = parser.add_argument_group(
        "a recording",
        "With --find-jumps, --time, --trajectory and --covariates name columns of the samples.\n"
        f"--flow may be {', '.join(FLOWS)}; a formula still goes to the method.",
    )
    group.add_argument(
        "--find-jumps",
        action="store_true",
        help="FILE has a row for each sample of a path. Find its jumps, and fit those",
    )
    for option in _OF_THE_SEARCH:
        add_flag(group, option)


@dataclass(frozen=True)
class Observations:
    files: list[str]
    reading: dict[str, Any]
    search: dict[str, Any] | None  # the options that only a recording has
    flow: Any  # what is left of --flow for the methods

    @classmethod
    def of(cls, parsed: argparse.Namespace) -> "Observations":
        """Share out the flags, and refuse any that would have no effect."""
        given = {name: value for name, value in vars(parsed).items() if value is not None}
        reading = {name: given[name] for name in _OF_TABLES if name in given}
        search = {each.name: given[each.name] for each in _OF_THE_SEARCH if each.name in given}
        if not parsed.find_jumps:
            if search:
                raise InputError(
                    f"{flag_of(next(iter(search)))} is for a recording, with a row for each "
                    "sample. Add --find-jumps, or leave it out."
                )
            return cls(parsed.file, reading, None, parsed.flow)
        usable = _AFTER_THE_SEARCH | {each.name for each in path_fields()}
        if idle := [name for name in reading if name not in usable]:
            mend = "A column of states is --modes." if idle[0] == "state" else "Leave it out."
            raise InputError(
                f"{flag_of(idle[0])} is for a table of sojourns or events, but --find-jumps reads "
                f"samples. {mend}"
            )
        if isinstance(parsed.flow, str) and parsed.flow in FLOWS:
            return cls(parsed.file, reading, search | {"flow": parsed.flow}, None)
        return cls(parsed.file, reading, search, parsed.flow)

    def settings(self, estimators: Iterable[Estimator]) -> dict[str, Any]:
        """Give the options as a data set of the config would have them."""
        reading = keeping(self.reading, needed_columns(estimators))
        return reading if self.search is None else reading | {"find_jumps": self.search}

    def read(self, estimators: Iterable[Estimator]) -> tuple["Sojourns", "Found | None"]:
        """Give the sojourns, with the columns that these need, and for a recording its jumps."""
        from pdmp.reading.jumps import read_sojourns

        reading = keeping(self.reading, needed_columns(estimators))
        if self.search is None:
            with working_on("Reading"):
                return read_sojourns(self.files, reading), None

        from pdmp.detection.recording import find_in, sojourns_found

        with working_on("Finding the jumps"):
            found = find_in(self.files, self.search, reading)
            return sojourns_found(found, reading), found
