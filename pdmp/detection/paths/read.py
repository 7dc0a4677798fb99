"""Sampled paths from a file, a DataFrame or an array, as checked arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.errors import InputError, require_choice
from pdmp.core.notes import Note
from pdmp.detection.options import PathOptions, path_fields
from pdmp.detection.paths.columns import Columns, assign_columns
from pdmp.detection.paths.doubts import (
    doubt_codes,
    doubt_columns,
    doubt_flags,
    refuse_unnamed_times,
)
from pdmp.detection.paths.source import open_recording
from pdmp.detection.paths.ties import untie
from pdmp.detection.paths.times import read_times
from pdmp.detection.paths.values import read_flags, read_modes, read_values
from pdmp.reading.checks.missing_codes import is_doubting
from pdmp.reading.layouts.covariates import read_covariates
from pdmp.reading.layouts.missing import emptied, find_coded
from pdmp.reading.layouts.numerals import find_decimal_mark
from pdmp.reading.layouts.trajectories import code_trajectories
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_FEWEST_SAMPLES = 5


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
    """Read a recording with the options of `find_jumps`."""
    options, reading = _parted(all_options)
    source, columns = _checked_table(open_recording(given, options, reading), options, reading)

    # 1. What each row says.
    values = read_values(source, columns, reading)
    is_flagged = None if columns.flag is None else read_flags(source, columns.flag)
    mode, mode_labels = (None, None) if columns.modes is None else read_modes(source, columns.modes)
    if mode is not None:  # with no position, the mode's code stands for it
        values = [np.where(mode < 0, np.nan, values[0] if values else mode)]

    # 2. The rows by path, and their times.
    path, labels = _code_paths(source, columns)
    rows = order_by(path)
    same_path = np.diff(path[rows]) == 0
    times = read_times(source, columns, options, reading, rows, same_path)
    time = times.values
    if columns.time:
        readings = [each for each in (*values, is_flagged, mode) if each is not None]
        time, kept = untie(source, columns.time[-1], time, rows, same_path, readings)
        rows = rows[kept]
    if is_flagged is not None:
        source.notes += doubt_flags(source.headers[columns.flag or 0], is_flagged[rows])

    # 3. Each value's paths one after another, without the samples that have none.
    names = [value.name for value in columns.values] or [source.headers[columns.modes or 0]]
    trajectory, labels = _paths_of_values(path[rows], labels, names)
    value = np.concatenate([each[rows] for each in values])
    known = _known_samples(source, value, trajectory, labels)
    flags = None if is_flagged is None else np.cumsum(is_flagged[rows])[known]
    if names[1:]:
        time, rows = np.tile(time, len(names)), np.tile(rows, len(names))
    rows = rows[known]
    covariates = read_covariates(source, columns.covariates, reading.missing)
    told_value = f"{len(names)} columns" if names[1:] else repr(names[0])
    return Paths(
        options=options,
        name="Value" if names[1:] else names[0],
        time=time[known],
        value=value[known],
        trajectory=trajectory[known],
        labels=labels,
        flags=flags,
        modes=None if mode is None or mode_labels is None else _seen(mode[rows], mode_labels),
        covariates={name: column[rows] for name, column in covariates.items()},
        unit=times.unit,
        told=f"time: {times.told}, value: {told_value}",
        notes=source.notes,
    )


def _parted(given: Mapping[str, Any]) -> tuple[PathOptions, Options]:
    """Part the options of a path from those of any file."""
    for name in given:
        require_choice("option", name, [each.name for each in path_fields()])
    own = {each.name for each in fields(PathOptions)}
    return (
        PathOptions(**{name: value for name, value in given.items() if name in own}),
        Options(**{name: value for name, value in given.items() if name not in own}),
    )


def _checked_table(
    source: Source, options: PathOptions, reading: Options
) -> tuple[Source, Columns]:
    """Give the columns their roles, and empty the cells that hold a code of `missing`."""
    columns = assign_columns(source, options)
    if source.rows < _FEWEST_SAMPLES:
        raise InputError(f"{source.name} has {source.rows} samples, too few to show a jump.")
    marks = [column for column in (columns.flag, columns.modes) if column is not None]
    observed = list(dict.fromkeys([*columns.measured, *marks, *columns.covariates.values()]))
    observed = [column for column in observed if column not in columns.time]
    source.require_values([*columns.time, *observed, *columns.trajectory])
    source.decimal = find_decimal_mark(source, [*columns.time, *columns.measured], reading.decimal)
    source = emptied(source, find_coded(source, observed, reading.missing))
    refuse_unnamed_times(source, columns, options)
    source.notes += doubt_columns(source, columns, options)
    if is_doubting(reading.missing):
        source.notes += doubt_codes(source, columns)
    return source, columns


def _code_paths(source: Source, columns: Columns) -> tuple[Array, Array | None]:
    """Give the code of each row's path, and the label of each code. Each file is a path."""
    files = [] if source.file_column is None else [source.file_column]
    codes, labels = code_trajectories(source, [*files, *columns.trajectory])
    return np.zeros(source.rows, np.intp) if codes is None else codes, labels


def _paths_of_values(
    path: Array, labels: Array | None, names: list[str]
) -> tuple[Array, Array | None]:
    """Repeat the codes and labels of the paths for each of several values."""
    if len(names) == 1:
        return path, labels
    within = [""] if labels is None else [f" / {label}" for label in labels]
    codes = np.concatenate([path + k * len(within) for k in range(len(names))])
    return codes, np.array([name + each for name in names for each in within], dtype=object)


def _known_samples(
    source: Source, value: Array, trajectory: Array, labels: Array | None
) -> Array | slice:
    """Choose the samples that have a value and are not alone in their path, and note the others."""
    is_known = ~np.isnan(value)
    if not is_known.any():
        raise InputError(f"{source.name}: no sample has a value. Check the option value.")
    if not is_known.all():
        text = f"{(~is_known).sum():,} samples have no value, and are left out."
        source.notes.append(Note.assumption("missing_samples", text))
    is_alone = is_known & (np.bincount(trajectory, is_known) == 1)[trajectory]
    if is_alone.any() and labels is not None:
        text = (
            f"{is_alone.sum():,} path(s) have a single sample and are left out, such as "
            f"{str(labels[trajectory[is_alone][0]])!r}."
        )
        source.notes.append(Note("single_sample_paths", text))
        is_known &= ~is_alone
    return slice(None) if is_known.all() else is_known  # a slice makes no copies


def _seen(codes: Array, labels: Array) -> tuple[Array, Array]:
    """Number the codes anew, without the labels that no sample has."""
    is_seen = np.bincount(codes, minlength=len(labels)) > 0
    return (np.cumsum(is_seen) - 1)[codes], labels[is_seen]
