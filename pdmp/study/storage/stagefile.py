"""The Parquet files that pass between stages. docs/workflow.md describes the format.

Arrays go to and from Arrow as raw buffers, since its own conversions load pandas, which would
double the cost of starting a job.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pdmp import __version__
from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.atomic import atomic_path
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, decode, label_array, labelled_frame
from pdmp.core.sojourns import CAUSE
from pdmp.core.space import StateSpace
from pdmp.study.storage.stamps import Stamp

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
# Format 2 only added columns and keys of the header, so files of format 1 open as they are.
_READABLE = (1, 2)
COVARIATE = "covariate:"  # before the name of its column, which may be one of ours
_PLAIN = {pa.bool_(): bool, pa.int32(): np.int32, pa.int64(): np.int64, pa.float64(): float}
_MEND = "Delete it and run snakemake again, which makes it anew."


@contextmanager
def write_stage(
    path: str | Path, kind: str, about: Mapping[str, Any], stamp: Callable[[], Stamp] = Stamp
) -> Iterator[Callable[[int, Table], None]]:
    """Yields a function that appends one replicate's table as a row group.

    An empty mapping gives a replicate no rows. `about` and the stamp are stored when the block
    ends, so they may grow meanwhile.
    """
    replicates: list[int] = []
    groups: list[int] = []  # those that are written
    with atomic_path(path) as partial, ExitStack() as stack:
        file = stack.enter_context(partial.open("wb"))
        writers: list[pq.ParquetWriter] = []

        def append(replicate: int, table: Table) -> None:
            replicates.append(replicate)
            if table:
                rows = len(next(iter(table.values())))
                columns = {"replicate": np.full(rows, replicate, np.int32)} | table
                arrow = pa.table({name: _to_arrow(column) for name, column in columns.items()})
                catch_up(arrow.schema, len(replicates) - 1).write_table(arrow, 2**26)
                groups.append(replicate)

        def catch_up(schema: pa.Schema, count: int) -> pq.ParquetWriter:
            """Groups with no rows wait for one that shows the columns."""
            if not writers:
                writers.append(stack.enter_context(_writer(file, schema)))
            while len(groups) < count:
                known = writers[0].schema
                nothing = [pa.nulls(0, field.type) for field in known]
                writers[0].write_table(pa.Table.from_arrays(nothing, schema=known))
                groups.append(replicates[len(groups)])
            return writers[0]

        yield append
        catch_up(pa.schema({"replicate": pa.int32(), "state": pa.int32()}), len(replicates))
        header = {"format": FORMAT_VERSION, "kind": kind, "replicates": replicates}
        versions = {"versions": {"pdmp": __version__, "numpy": np.__version__}}
        writers[0].add_key_value_metadata({"pdmp": json.dumps({**about, **header, **versions})})
        writers[0].add_key_value_metadata({"pdmp stamp": stamp().as_text()})


class StageFile:
    """An open stage file. Anything short of a whole file of a known format is refused."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file.")
        with self._guard():
            self._file = pq.ParquetFile(
                path, page_checksum_verification=True, thrift_string_size_limit=2**31 - 1
            )
            self.about: dict[str, Any] = json.loads(
                (self._file.metadata.metadata or {}).get(b"pdmp", "{}")
            )
        if self.about.get("format") not in _READABLE:
            raise InputError(
                f"{path} has stage format {self.about.get('format', 'none')}, and this pdmp reads "
                f"formats up to {_READABLE[-1]}. Upgrade pdmp if a later release wrote it. "
                f"Otherwise: {_MEND}"
            )
        self.columns: list[str] = self._file.schema_arrow.names

    @cached_property
    def states(self) -> Array:
        return label_array(self.about["states"])

    @cached_property
    def exit_times(self) -> Array:
        return np.array([np.inf if time is None else time for time in self.about["exit_times"]])

    @property
    def rows(self) -> int:
        return self._file.metadata.num_rows

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[tuple[int, Table]]:
        """One replicate at a time."""
        names = columns or self.columns[1:]
        for group, replicate in enumerate(self.about["replicates"]):
            with self._guard():
                arrow = self._file.read_row_group(group, names, use_threads=False)
            yield replicate, {name: _from_arrow(arrow[name]) for name in names}

    def only_table(self) -> Table:
        return next(self.tables())[1]

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, IndexError) as error:
            raise InputError(f"{self.path} is truncated or damaged. {_MEND} ({error})") from None


def describe_states(states: Array, exit_times: Array) -> dict[str, Any]:
    """As stored in a stage file. JSON has no infinity."""
    exits = [time if time < np.inf else None for time in exit_times.tolist()]
    return {"states": states.tolist(), "exit_times": exits}


def describe_coordinates(space: StateSpace) -> dict[str, Any]:
    """Give the header's keys for a model's coordinates. Only a continuum has a dimension."""
    about: dict[str, Any] = {}
    if space.is_continuum:
        about["dimension"] = len(space.coordinates) if space.is_vector else 0
    if space.given_names:
        about["coordinates"] = list(space.given_names)
    if space.is_continuum and space.words:
        about["words"] = list(space.words.items())
    return about


def continuum_of(about: Mapping[str, Any]) -> StateSpace:
    shape = (0, about["dimension"]) if about["dimension"] else (0,)
    space = StateSpace.of_model(np.empty(0), np.empty(shape), about.get("coordinates"))
    return replace(space, words=dict(about.get("words", [])))


def joined_positions(table: Table, dimension: int) -> Table:
    """On a continuum a state has a column for each coordinate. A dimension of 0 is scalar."""
    joined = {k: v for k, v in table.items() if not k.startswith(("state:", "next_state:"))}
    for name in ("state", "next_state"):
        columns = [table[f"{name}:{k}"] for k in range(dimension or 1)]
        joined[name] = np.column_stack(columns) if dimension else columns[0]
    return joined


def read_stage(path: str | Path) -> "pd.DataFrame":
    """Open any stage file of the workflow, of this release or an earlier one.

    Args:
        path: A Parquet file under results/NAME/stages/.

    Returns:
        Its rows, with the states as labels and the number of each row's replicate. One
        replicate of a jumps.parquet is a jump table for `estimate`.

    Raises:
        InputError: If the file is missing, damaged, or of a later release.

    Examples:
        >>> pdmp.read_stage("results/paper/stages/linear/model.parquet").columns.tolist()
        ['replicate', 'state', 'rate']
    """
    stage = StageFile(path)
    tables = [table for _, table in stage.tables(stage.columns)]
    table = tables[0] if len(tables) == 1 else stack_tables(tables, stage.columns)
    if stage.about["kind"] == "jumps" and "duration" not in table:  # as every search failed
        return labelled_frame(table, stage.states)
    if stage.about["kind"] == "jumps" and CAUSE in table:
        table[CAUSE] = decode(table[CAUSE], np.array(stage.about["origin"]["causes"], dtype=object))
    table = {name.removeprefix(COVARIATE): column for name, column in table.items()}
    if stage.about["kind"] == "jumps" and "dimension" in stage.about:
        return _frame_of_positions(joined_positions(table, stage.about["dimension"]), stage.about)
    if stage.about["kind"] == "jumps":
        table["exit_time"] = stage.exit_times[table["state"]]
    if stage.about["kind"] in ("jumps", "counting"):
        table["censored"] = table["next_state"] == CENSORED
    frame = labelled_frame(table, stage.states)
    if stage.about["kind"] == "jumps" and "origin" in stage.about:
        frame.attrs["pdmp"] = stage.about["origin"]
    return frame


def _frame_of_positions(table: Table, about: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    space = continuum_of(about)
    vectors = {k: space.labels_of(v) for k, v in table.items() if v.ndim > 1}
    frame = pd.DataFrame(table | vectors)
    names = {"coordinates": about["coordinates"]} if "coordinates" in about else {}
    frame.attrs["pdmp"] = about["origin"] | names
    return frame


def _writer(file: Any, schema: pa.Schema) -> pq.ParquetWriter:
    # Packed differences make the sorted codes and the falling risk sets almost free to store.
    packed = {
        field.name: "DELTA_BINARY_PACKED" for field in schema if pa.types.is_integer(field.type)
    }
    return pq.ParquetWriter(
        file,
        schema,
        compression="none",
        use_dictionary=False,
        column_encoding=packed,
        write_statistics=False,
        write_page_checksum=True,
        store_schema=False,
    )


def _to_arrow(column: Any) -> pa.Array:
    if not isinstance(column, np.ndarray) or column.dtype.kind not in "biuf":  # a covariate
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "b":
        kind, data = pa.bool_(), np.packbits(column, bitorder="little")
    elif column.dtype.kind == "f":
        kind, data = pa.float64(), np.ascontiguousarray(column, float)
    elif column.itemsize < 4 or -(2**31) <= column.min(initial=0) <= column.max(initial=0) < 2**31:
        kind, data = pa.int32(), np.ascontiguousarray(column, np.int32)
    else:
        kind, data = pa.int64(), np.ascontiguousarray(column, np.int64)
    return pa.Array.from_buffers(kind, len(column), [None, pa.py_buffer(data)])


def _from_arrow(column: pa.ChunkedArray) -> Array:
    dtype: Any = _PLAIN.get(column.type)
    if dtype is None or column.null_count:  # a covariate
        return column.to_pandas().array
    if not len(column):
        return np.empty(0, dtype)
    chunk = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    wanted = slice(chunk.offset, chunk.offset + len(chunk))
    if dtype is bool:
        return np.unpackbits(np.frombuffer(chunk.buffers()[1], np.uint8), bitorder="little")[
            wanted
        ].view(bool)
    values = np.frombuffer(chunk.buffers()[1], dtype, count=wanted.stop)[wanted]
    return values.astype(np.int64) if dtype is np.int32 else values
