"""Files of other programs: those that are read, and those that are only named."""

import re

import numpy as np
import pyarrow as pa

from pdmp.core.errors import InputError
from pdmp.core.notes import Note
from pdmp.reading.formats.delimited import text_source
from pdmp.reading.source import Source

_EXPORT = "Save the table as CSV there"
_FOREIGN = {
    rb"RD[ABX][23]\n|X\n\x00{3}[\x02\x03]": (
        "an R data file",
        "In R, save the table with write.csv",
    ),
    rb"\$FL[23]": ("an SPSS file", _EXPORT),
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00": (
        "a Stata file",
        "Give pandas.read_stata's table, or export it as CSV",
    ),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": (
        "a SAS file",
        "Give pandas.read_sas's table, or export it as CSV",
    ),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "In MATLAB, save the table with writetable"),
    rb"\x89HDF": ("an HDF5 file", "Read its table in Python, and give the DataFrame"),
    rb"ARROW1|FEA1": ("a Feather file", "Give pandas.read_feather's table, or save it as Parquet"),
    rb"SQLite format": ("an SQLite database", "Export its table as CSV"),
    rb"\x93NUMPY": ("a NumPy file", "Give its array as a DataFrame"),
    rb"\x80[\x02-\x05]": (
        "a Python pickle",
        "Load it in Python if you trust it, and give the DataFrame",
    ),
    rb"ABF[ 2].{0,4}\x00": (
        "an Axon recording",
        "Idealise it first, and export the dwells as text",
    ),
    rb"%PDF-|\x89PNG|\xff\xd8\xff": ("a PDF or an image", "Give the table that it was made from"),
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", "Save it as xlsx or CSV"),
}


def refuse_foreign(data: bytes, name: str) -> None:
    for signature, (kind, mend) in _FOREIGN.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"{name}: this is {kind}, which pdmp does not read. {mend}.")


def is_dwell_file(data: bytes) -> bool:
    return re.match(rb"\s*Segment:\s*\d+\s+Dwells:", data) is not None


def read_dwell_file(data: bytes, name: str) -> Source:
    """QuB's .dwt: for each segment a line that counts its dwells, then a class and a time in ms."""
    rows: list[tuple[int, str, str, str]] = []
    segments: list[tuple[int, int, int]] = []  # its line, its first row, and the dwells it claims
    for number, line in enumerate(data.decode().split("\n"), 1):
        if found := re.match(r"\s*Segment:\s*\d+\s+Dwells:\s*(\d+)", line):
            segments.append((number, len(rows), int(found[1])))
        elif len(cells := line.split()) == 2:
            rows.append((number, str(len(segments)), *cells))  # type: ignore[arg-type]
        elif cells:
            raise InputError(f"{name}, line {number}: a dwell is a class and a time. Correct it.")
    censored = np.zeros(len(rows), int)
    for (number, first, claimed), stop in zip(
        segments, [*(s[1] for s in segments[1:]), len(rows)], strict=True
    ):
        if stop - first != claimed:
            raise InputError(
                f"{name}, line {number}: the segment should have {claimed:,} dwells, and has "
                f"{stop - first:,}. Copy the file again, or correct the count."
            )
        censored[max(stop - 1, first) : stop] = 1
    columns = [pa.array([row[k] for row in rows], pa.string()) for k in (1, 2, 3)]
    columns.append(pa.array(censored.astype(str), pa.string()))
    headers = ["trajectory", "state", "duration", "censored"]
    source = text_source(name, headers, columns, np.array([row[0] for row in rows]))
    source.unit, source.layout = "milliseconds", "QuB dwells, with each segment a trajectory"
    source.notes.append(
        Note.assumption(
            "segment_ends",
            "A segment's last dwell is censored, as the recording may have cut it. Its first is "
            "counted from the start of the segment.",
        )
    )
    return source
