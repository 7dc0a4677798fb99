import gzip
import io

import openpyxl
import pandas as pd
import pytest

import pdmp

CLEAN = "state,duration,next_state\nfermé,0.5,ouvert\nouvert,1234.25,fermé\nfermé,2,ouvert\n"
EXPECTED = pd.read_csv(io.StringIO(CLEAN))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "mark": "\ufeff" + CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": EUROPEAN,
    "thousands": EUROPEAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "excel hint": "sep=;\n" + EUROPEAN,
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "headers": CLEAN.replace("state,duration,next_state", " STATE , Duration\u00a0,Next State"),
    "padded": CLEAN.replace(",", " , "),
    "title": "Dwell times, March 2024\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiters": CLEAN.replace("ouvert\n", "ouvert,,\n"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "parquet": EXPECTED.to_parquet(),
    "categories": EXPECTED.astype({"state": "category", "next_state": "category"}).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_clean_table(read, form):
    assert read(FORMS[form]).to_dict("list") == EXPECTED.to_dict("list")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_workbooks(read):
    rows = [["A title"], [], list(EXPECTED), [], *EXPECTED.to_numpy().tolist()]
    assert read(workbook(notes=[["hello"]], data=rows)).to_dict("list") == EXPECTED.to_dict("list")
    two = workbook(good=rows, bad=[*rows, ["fermé", -1, "ouvert"]])
    with pytest.raises(pdmp.InputError, match="'good', 'bad' all hold"):
        read(two)
    with pytest.raises(pdmp.InputError, match="sheet 'bad', line 8, column 'duration'"):
        read(two, sheet="bad")


def test_a_guessed_code_page_is_said_and_can_be_set(read):
    content = "state,duration\nоткрыт,1\n".encode("cp1251")
    assert "read as cp1252" in read(content).attrs["pdmp"]["notes"][0]
    assert read(content, encoding="cp1251")["state"][0] == "открыт"


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [("1,234", ",", 1.234), ("1,234", ".", 1234), ("1.234", ",", 1234)],
)
def test_an_ambiguous_mark_is_asked_for(read, cell, decimal, value):
    content = f"state;duration\na;7\na;{cell}\n"
    with pytest.raises(pdmp.InputError, match=r"line 3.*decimal mark or a thousands"):
        read(content)
    assert read(content, decimal=decimal)["duration"][1] == value


def test_single_precision_still_meets_its_exit_time(read):
    table = pd.DataFrame({"state": [0.7, 0.7], "duration": [0.3, 0.1]}, dtype="float32")
    jumps = read(table.to_parquet(), exit_time="1 - x")
    assert (jumps["duration"] == jumps["exit_time"]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (EXPECTED.to_parquet()[:-20], "truncated Parquet"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (bytes(range(127)) * 3, "not text"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16"),
        (CLEAN.encode() + b"\xe9,1,b\n", "line 5: this is not UTF-8"),
        (CLEAN + "a,1,5,b\n", "line 5: 4 cells"),
        (CLEAN + 'a,1,"b\na,1,b\n', "line 5: a quotation mark"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_damaged_files(read, content, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(content)


def stata():
    file = io.BytesIO()
    pd.DataFrame({"duration": [1.0]}).to_stata(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "an R data file.*write.csv"),
        (b"$FL2@(#) SPSS DATA FILE\0\0", "an SPSS file"),
        (stata(), "a Stata file"),
        (b"state,duration\na,1\nb,2\0\na,3\n", "line 3"),
    ],
    ids=["R", "SPSS", "Stata", "NUL"],
)
def test_binary_files_are_named(read, content, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(content)


def test_too_many_packed_rows_are_refused_before_the_end_is_unpacked(read):
    packed = gzip.compress(b"1\n" * 1_000_000) * 60
    with pytest.raises(pdmp.InputError, match="limit of 50,000,000 rows"):
        read(packed + b"damaged")
