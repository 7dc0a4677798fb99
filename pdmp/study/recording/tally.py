"""What the searches and the fits of a cell came to, as sums that a stage file's header can hold."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from pdmp.core.labels import CENSORED

if TYPE_CHECKING:
    from pdmp.study.recording.search import Replicate

_MOST_JUMPS = 0.5  # the share found, from which a recording is not to blame for a fit that fails
# By its code, how many fits gave a warning, and its first text. The text differs each time.
Warnings = Mapping[str, tuple[int, str]]


class Tally(TypedDict):
    replicates: int
    duration: float
    failed: int  # searches
    # These three are of the searches that did not fail.
    true_jumps: int
    found_jumps: int
    warned: int
    warning: str  # the first


def tally_of(replicate: "Replicate") -> Tally:
    found = replicate.sojourns
    tally = summed([]) | {"replicates": 1, "duration": replicate.duration}
    if found is None:
        return tally | {"failed": 1}
    warnings = [note.text for note in found.notes if note.is_warning]
    # Each trajectory's first jump begins a sojourn, and ends none that is kept.
    jumps = np.count_nonzero(found.next_state != CENSORED) + len(np.unique(found.trajectory_codes))
    return tally | {
        "true_jumps": replicate.true_jumps,
        "found_jumps": int(jumps),
        "warned": int(bool(warnings)),
        "warning": next(iter(warnings), ""),
    }


def summed(tallies: Iterable[Tally]) -> Tally:
    parts = list(tallies)
    return Tally(
        replicates=sum(part["replicates"] for part in parts),
        duration=sum(part["duration"] for part in parts),
        failed=sum(part["failed"] for part in parts),
        true_jumps=sum(part["true_jumps"] for part in parts),
        found_jumps=sum(part["found_jumps"] for part in parts),
        warned=sum(part["warned"] for part in parts),
        warning=next(filter(None, (part["warning"] for part in parts)), ""),
    )


def counted(parts: Iterable[Warnings]) -> Warnings:
    """Add up the counts of each warning, and keep its first text."""
    total: dict[str, tuple[int, str]] = {}
    for part in parts:
        for code, (count, text) in part.items():
            earlier, first = total.get(code, (0, text))
            total[code] = (earlier + count, first)
    return total


def blames_the_estimator(tally: Tally, failures: Collection[str]) -> bool:
    """Tell whether fits that all failed did so by a fault of the config, which stops a study.

    Such a fault recurs word for word on good recordings. That one is too coarse is only a finding.
    """
    were_good = not tally["failed"] and tally["found_jumps"] >= _MOST_JUMPS * tally["true_jumps"]
    return were_good and len(set(failures)) == 1
