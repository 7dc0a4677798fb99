"""The values of a covariate: which level is the reference, and which look like a slip."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import require_count
from pdmp.core.labels import blank_words, look_alikes
from pdmp.core.limits import MAX_LEVELS
from pdmp.core.notes import Note

# A level is stray if it has at most so many sojourns, and the mean level so many times more.
_STRAY = (2, 10)
_FAR = 20  # ranges of all nearer values, across a gap that even a skewed covariate seldom has
_TWINS = "these differ only in case or form: {}. Spell each group one way, and groups apart"
_BLANKS = "{} is taken as a group. If it means missing, leave those cells empty; else rename it"
_STRAYS = (
    "{} has too few sojourns to tell an effect. If it is a slip, correct it; else merge it with "
    "another, or remove its rows"
)


def levels_seen(name: str, data: Any) -> list[float]:
    """In order, but for the reference, which leads: the first with a jump that is not stray."""
    values, codes = np.unique(data.values[name], return_inverse=True)
    require_count(f"The number of values of {name}", len(values), MAX_LEVELS)
    usual = jumped = np.bincount(codes, data.exposure.event) > 0
    if name in data.variables.covariates:
        # A sojourn has a row for each of its possible transitions, and counts once.
        once = np.unique(data.rows, return_index=True)[1]
        usual = jumped & ~_stray(np.bincount(codes[once], data.exposure.weight[once]))
    first = float(values[(usual if usual.any() else jumped).argmax()])
    return [first, *(value for value in values.tolist() if value != first)]


def level_warnings(name: str, levels: list[Any], codes: Array, weights: Array) -> list[Note]:
    counts = np.bincount(codes.astype(int), weights, len(levels))
    labels, counts = np.array(levels, object)[counts > 0], counts[counts > 0]
    twins = look_alikes(labels)
    # 'none' is a usual name for the control group.
    blanks = blank_words(labels) & np.array([label.casefold() != "none" for label in labels])
    strays = _stray(counts) & ~twins & ~blanks
    return [
        Note.warning(
            "doubtful_level",
            f"Among the levels of {name}, {doubt.format(', '.join(map(repr, labels[which][:6])))}.",
        )
        for which, doubt in [(twins, _TWINS), (blanks, _BLANKS), (strays, _STRAYS)]
        if which.any()
    ]


def far_value_warnings(name: str, values: Array) -> list[Note]:
    """For a few values, such as a code of 9999, that would decide an effect alone."""
    ordered = np.sort(values[np.isfinite(values)])
    for way, run in [(1, ordered), (-1, -ordered[::-1])] if len(ordered) >= 20 else []:
        nearer, gaps = (run - run[0])[:-1], np.diff(run)
        far = (gaps > _FAR * nearer) & (nearer > 0) & (np.arange(len(gaps)) >= 0.8 * len(gaps))
        if far.any():
            last = int(far.argmax())
            return [
                Note.warning(
                    "far_value",
                    f"{len(gaps) - last:,} sojourn(s) have {name} at {way * run[last + 1]:.6g} or "
                    f"beyond, where the others end at {way * run[last]:.6g}. These alone decide a "
                    "linear effect. If it is a code for missing, leave those cells empty; else "
                    "transform the column.",
                )
            ]
    return []


def _stray(counts: Array) -> Array:
    return (counts <= _STRAY[0]) & (counts * _STRAY[1] <= counts.mean())
