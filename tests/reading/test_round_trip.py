"""Any table, written in any supported way, reads back the same."""

import csv
import gzip
import io

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import pdmp

# Text that is no number, and that keeps its form when a cell is trimmed.
LABELS = st.from_regex(r"[A-Za-zéßΩ日][A-Za-z0-9é ,;|\"'=]{0,6}[A-Zé]", fullmatch=True)
NUMBERS = st.integers(-99, 99).map(lambda number: number / 8)


@st.composite
def tables(draw):
    states = st.sampled_from(
        draw(st.lists(draw(st.sampled_from([LABELS, NUMBERS])), min_size=1, max_size=4))
    )
    row = st.tuples(
        states,
        st.floats(1e-9, 1e9) | st.integers(1, 5000).map(float),
        states,
        st.booleans(),
        st.floats(0, 1),
        st.integers(1, 10**6),
        NUMBERS,
        LABELS,
    )
    names = [
        "state",
        "duration",
        "next_state",
        "censored",
        "observed_from",
        "case_weight",
        "x",
        "arm",
    ]
    table = pd.DataFrame(draw(st.lists(row, min_size=1, max_size=8)), columns=names)
    table["observed_from"] *= table["duration"]
    return table.assign(next_state=table["next_state"].mask(table["censored"]))


@st.composite
def writings(draw, table):
    """The bytes of a file, and the options that its form may leave in doubt."""
    table = table[draw(st.permutations(list(table)))]
    form = draw(st.sampled_from(["text", "text", "text", "gzip", "parquet", "xlsx"]))
    if form == "parquet":
        return table.to_parquet(), {}
    spell = draw(st.sampled_from([str, str.upper, lambda name: name.replace("_", " ").title()]))
    table = table.rename(columns=spell)
    if form == "xlsx":
        table.to_excel(book := io.BytesIO(), index=False, startrow=draw(st.integers(0, 3)))
        return book.getvalue(), {}
    delimiter, decimal = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(".,"))
    text = draw(st.sampled_from(["", "Dwell times\n\n"])) + table.to_csv(
        index=draw(st.booleans()),
        sep=delimiter,
        decimal=decimal,
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])),
    )
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])))
    return gzip.compress(content) if form == "gzip" else content, {"decimal": decimal}


@given(st.data(), tables())
def test_reads_back_the_same(tmp_path_factory, data, table):
    content, options = data.draw(writings(table))
    file = tmp_path_factory.getbasetemp() / "round trip"
    file.write_bytes(content)
    found = pdmp.read_jumps(file, covariates=["x", "arm"], **options)
    # A column that changes nothing is left out.
    found = found.assign(
        **{
            k: found.get(k, v)
            for k, v in {"censored": False, "observed_from": 0, "case_weight": 1}.items()
        }
    )
    cells = [
        frame[list(table)].astype(object).where(frame.notna(), None) for frame in (found, table)
    ]
    pd.testing.assert_frame_equal(*cells, rtol=1e-14, atol=0, check_exact=False)
