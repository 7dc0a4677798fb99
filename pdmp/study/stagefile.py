"""The Parquet files that pass between stages. docs/workflow.md describes the format.

Arrays go to and from Arrow as raw buffers, since its own conversions load pandas, which would
double the cost of starting a job.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pdmp import __version__
from pdmp.arrays import Array, Table, stack_tables
from pdmp.errors import InputError
from pdmp.labels import CENSORED, label_array, labelled_frame
from pdmp.output.atomic import atomic_path

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_MEND = "Delete it and run snakemake again, which makes it anew."


@contextmanager
def write_stage(
    path: str | Path, kind: str, about: Mapping[str, Any]
) -> Iterator[Callable[[int, Table], None]]:
    """Yields a function that appends one replicate's table as a row group.

    `about` is stored when the block ends, so it may grow meanwhile.
    """
    replicates: list[int] = []
    with atomic_path(path) as partial, ExitStack() as stack:
        file = stack.enter_context(partial.open("wb"))
        writers: list[pq.ParquetWriter] = []

        def append(replicate: int, table: Table) -> None:
            rows = len(next(iter(table.values())))
            columns = {"replicate": np.full(rows, replicate, np.int32)} | table
            arrow = pa.table({name: _to_arrow(column) for name, column in columns.items()})
            if not writers:
                writers.append(stack.enter_context(_writer(file, arrow.schema)))
            writers[0].write_table(arrow, row_group_size=2**26)
            replicates.append(replicate)

        yield append
        header = {"format": FORMAT_VERSION, "kind": kind, "replicates": replicates}
        versions = {"versions": {"pdmp": __version__, "numpy": np.__version__}}
        writers[0].add_key_value_metadata({"pdmp": json.dumps({**about, **header, **versions})})


def save_stage(path: str | Path, kind: str, about: Mapping[str, Any], table: Table) -> None:
    """A stage file of one table."""
    with write_stage(path, kind, about) as append:
        append(0, table)


class StageFile:
    """An open stage file. Anything short of a whole file of a known format is refused."""

    def __init__(self, path: str | Path, kind: str | None = None) -> None:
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
        if self.about.get("format") != FORMAT_VERSION:
            raise InputError(
                f"{path} has stage format {self.about.get('format', 'none')}, and this pdmp reads "
                f"format {FORMAT_VERSION}. Upgrade pdmp if a later release wrote it. Otherwise: "
                f"{_MEND}"
            )
        if kind is not None and self.about.get("kind") != kind:
            raise InputError(f"{path} holds {self.about.get('kind')}, not {kind}. {_MEND}")

    @cached_property
    def states(self) -> Array:
        return label_array(self.about["states"])

    @cached_property
    def exit_times(self) -> Array:
        return np.array([np.inf if time is None else time for time in self.about["exit_times"]])

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[tuple[int, Table]]:
        """One replicate at a time."""
        names = columns or self._file.schema_arrow.names[1:]
        for group, replicate in enumerate(self.about["replicates"]):
            with self._guard():
                arrow = self._file.read_row_group(group, names, use_threads=False)
            yield replicate, {name: _from_arrow(arrow[name]) for name in names}

    def about_with(self, **settings: Any) -> dict[str, Any]:
        """The header for the next stage, which adds its own settings to those so far."""
        return self.about | {"settings": self.about["settings"] | settings}

    def require(self, settings: Mapping[str, Any], replicates: Iterable[int] | None = None) -> None:
        """Snakemake's record of settings may be lost or copied away; the file's own cannot."""
        wanted = json.loads(json.dumps(settings))
        stale = [key for key in wanted if self.about["settings"].get(key) != wanted[key]]
        if replicates is not None and list(replicates) != self.about["replicates"]:
            stale.append("replicates")
        if stale:
            raise InputError(
                f"{self.path} was made with other settings ({', '.join(stale)}) than the config "
                "now has. Run snakemake once with --forceall."
            )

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


def read_stage(path: str | Path) -> "pd.DataFrame":
    """Any stage file of the workflow as a DataFrame, with the states as labels."""
    stage = StageFile(path)
    names = stage._file.schema_arrow.names
    table = stack_tables((table for _, table in stage.tables(names)), names)
    if stage.about["kind"] == "jumps":
        table["exit_time"] = stage.exit_times[table["state"]]
    if stage.about["kind"] in ("jumps", "counting"):
        table["censored"] = table["next_state"] == CENSORED
    return labelled_frame(table, stage.states)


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


def _to_arrow(column: Array) -> pa.Array:
    if column.dtype.kind == "b":
        kind, data = pa.bool_(), np.packbits(column, bitorder="little")
    elif column.dtype.kind in "iu":
        kind, data = pa.int32(), np.ascontiguousarray(column, np.int32)
    else:
        kind, data = pa.float64(), np.ascontiguousarray(column, float)
    return pa.Array.from_buffers(kind, len(column), [None, pa.py_buffer(data)])


def _from_arrow(column: pa.ChunkedArray) -> Array:
    dtype: Any = {pa.bool_(): bool, pa.int32(): np.int32}.get(column.type, float)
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
