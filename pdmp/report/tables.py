"""Tables as CSV in which users' text stays text."""

from pathlib import Path
from typing import IO

import pandas as pd

from pdmp.core.atomic import atomic_path
from pdmp.core.errors import InputError
from pdmp.reading.formats.escapes import escaped


def write_csv(table: pd.DataFrame, target: str | Path) -> None:
    with atomic_path(target) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        print_csv(table, file)


def print_csv(table: pd.DataFrame, file: IO[str]) -> None:
    texts = {name: table[name].map(escaped) for name in table if table[name].dtype.kind in "OU"}
    table.assign(**texts).rename(columns=escaped).to_csv(file, index=False, lineterminator="\n")


def require_table_file(file: Path | None) -> None:
    if file and file.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out takes a .csv or .parquet file, not {file}.")


def write_jumps(jumps: pd.DataFrame, file: Path) -> None:
    if file.suffix.lower() == ".csv":
        return write_csv(jumps, file)
    labelled = ["state", "next_state"] if jumps["state"].dtype == object else []
    spelt = {name: jumps[name].map(str, na_action="ignore") for name in labelled}
    with atomic_path(file) as partial:
        jumps.assign(**spelt).to_parquet(partial)
