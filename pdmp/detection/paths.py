"""Sampled paths from a file or a DataFrame, as checked arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.errors import InputError, require_choice
from pdmp.core.notes import Note
from pdmp.detection.path_options import PathOptions, path_fields
from pdmp.reading.formats.files import open_source
from pdmp.reading.layouts.covariates import read_covariates
from pdmp.reading.layouts.headers import Finder, listed
from pdmp.reading.layouts.numerals import (
    NOT_MEASURED,
    as_text,
    find_decimal_mark,
    is_numeric,
    matches,
    to_floats,
)
from pdmp.reading.layouts.states import code_states
from pdmp.reading.layouts.times import Clock
from pdmp.reading.layouts.trajectories import code_trajectories
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_FLAGS = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class Paths:
    """Samples with a value, by trajectory and time."""

    options: PathOptions
    name: str  # of the value's column
    time: Array
    value: Array
    trajectory: Array
    labels: Array | None
    flags: Array | None  # how many jumps have been flagged up to each sample
    modes: tuple[Array, Array] | None  # the code of each sample's mode, and the label of each code
    covariates: dict[str, Any]
    unit: str | None
    told: str
    notes: list[Note]


def read_paths(given: Any, all_options: Mapping[str, Any]) -> Paths:
    for name in all_options:
        require_choice("option", name, [each.name for each in path_fields()])
    own = {each.name for each in fields(PathOptions)}
    options = PathOptions(**{k: v for k, v in all_options.items() if k in own})
    reading = Options(**{k: v for k, v in all_options.items() if k not in own})
    source = open_source(given, reading)
    finder, paths, flag = Finder(source), [], None
    paths = [finder.required("trajectory", name) for name in listed(options.trajectory)]
    if options.trajectory is None and (found := finder.find("trajectory")) is not None:
        paths = [finder.required("trajectory", source.headers[found])]
    kept = {name: finder.required("covariates", name) for name in listed(options.covariates)}
    if options.flag is not None:
        flag = finder.required("flag", str(options.flag))
    modes_at = finder.required("modes", options.modes) if isinstance(options.modes, str) else None
    time_at = finder.required(
        "time", str(options.time or ("t" if finder.find("t") is not None else "time"))
    )
    free = [
        k
        for k, name in enumerate(source.headers)
        if name and k not in finder.taken | {source.file_column}
    ]
    only = source.headers[free[0]] if len(free) == 1 else "value"
    values_at = [finder.required("value", name) for name in listed(options.value) or [only]]
    if len({time_at, flag, *values_at, *paths}) < 2 + len(values_at) + len(paths):
        raise InputError(f"{source.name}: one column is given two roles.")
    if flag is not None and values_at[1:]:
        raise InputError("A flag marks the jumps of one column, so name a single value.")
    if source.rows < 5:
        raise InputError(f"{source.name} has {source.rows} samples, too few to show a jump.")
    source.require_values([time_at, *values_at, *paths, *kept.values()])
    source.decimal = find_decimal_mark(source, [time_at, *values_at], reading.decimal)
    clock = Clock(source, reading)
    times = clock.read(time_at)
    time = clock.between(np.full(len(times), times.min()), times)[0]
    if times.dtype.kind == "f":  # on the recording's own clock
        time = time + clock.in_unit(times.min())
    codes, labels = code_trajectories(
        source, [*([] if source.file_column is None else [source.file_column]), *paths]
    )
    codes = np.zeros(source.rows, np.intp) if codes is None else codes
    rows = order_by(codes)
    source.refuse(
        np.append(False, (np.diff(time[rows]) <= 0) & (np.diff(codes[rows]) == 0)),
        time_at,
        "the time {} is not after that of the sample before. Sort the rows by time, or name the "
        "column that tells the paths apart with the option trajectory.",
        rows,
    )
    flags = None if flag is None else np.cumsum(_flags(source, flag)[rows])
    names, count = [source.headers[column] for column in values_at], int(codes.max()) + 1
    value = np.concatenate([_numbers(source, column)[rows] for column in values_at])
    codes = np.concatenate([codes[rows] + k * count for k in range(len(names))])
    if names[1:]:
        within = [""] if labels is None else [f" / {label}" for label in labels]
        labels = np.array([name + each for name in names for each in within], dtype=object)
    rows, known = np.tile(rows, len(names)), ~np.isnan(value)
    if modes_at is not None:
        mode_labels, (mode,) = code_states(source, [source.column(modes_at)])
        known &= mode[rows] >= 0
    if not known.all():
        source.notes.append(
            Note("missing_samples", f"{(~known).sum():,} samples have no value, and are left out.")
        )
    alone = known & (np.bincount(codes, known)[codes] == 1)
    if alone.any() and labels is not None:
        source.notes.append(
            Note(
                "single_sample_paths",
                f"{alone.sum():,} path(s) have a single sample and are left out, such as "
                f"{str(labels[codes[alone][0]])!r}.",
            )
        )
        known &= ~alone
    rows, told = rows[known], f"{len(names)} columns" if names[1:] else repr(names[0])
    modes = None if modes_at is None else _seen(mode[rows], mode_labels)
    return Paths(
        options,
        "Value" if names[1:] else names[0],
        time[rows],
        value[known],
        codes[known],
        labels,
        None if flags is None else flags[known],
        modes,
        {name: column[rows] for name, column in read_covariates(source, kept).items()},
        clock.unit,
        f"time: {source.headers[time_at]!r}, value: {told}",
        source.notes,
    )


def _seen(codes: Array, labels: Array) -> tuple[Array, Array]:
    seen, codes = np.unique(codes, return_inverse=True)
    return codes, labels[seen]


def _numbers(source: Source, column: int) -> Array:
    cells = source.column(column)
    values = to_floats(cells, source.decimal)
    bad = np.isinf(values)
    if not is_numeric(cells):
        bad |= (
            np.isnan(values) & matches(as_text(cells), ".") & ~matches(as_text(cells), NOT_MEASURED)
        )
    source.refuse(bad, column, "{} is not a finite number. Correct it, or leave the cell empty.")
    return values


def _flags(source: Source, column: int) -> Array:
    words = source.column(column).astype("string").fillna("0").str.strip()
    flags = words.str.lower().str.replace(r"[.,]0*$", "", regex=True).map(_FLAGS).to_numpy(float)
    source.refuse(np.isnan(flags), column, "a flag is 0 or 1, or true or false, not {}.")
    return flags
