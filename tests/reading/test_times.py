"""Times whose lengths are known by the calendar, and which libraries misread."""

import io
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest

import pdmp

JS = "Sun Mar 31 2024 {}:30:00 GMT+0{}00 (Central European Time)"
LOGS = [
    (["1700000000", "1700005400"], {"stamps": "seconds"}, [1.5]),
    (["1700000000000", "1700005400000"], {"stamps": "ms"}, [1.5]),
    (["45352.25", "45353.5"], {"stamps": "spreadsheet"}, [30]),
    (["20231231", "20240301"], {"stamps": "yyyymmdd"}, [61 * 24]),
    ([JS.format("01", 1), JS.format("03", 2)], {}, [1]),
    (["2024-03-31 01:30:00 CET", "2024-03-31 03:30:00 CEST"], {}, [1]),
    (["2024-03-31 01:30 UTC+01:00", "2024-03-31 03:30 UTC+02:00"], {}, [1]),
    (["2024-11-03 01:30:00 EDT", "2024-11-03 01:30:00 EST"], {}, [1]),
    (["2024-06-01T08:00+02:00", "2024-06-01T09:00+02:00"], {"end": "2024-06-01T10:00"}, [1, 1]),
    (["1700000000000000001", "1700000000000000501"], {"time_unit": None}, [500]),
    (["30-Jan-24", "02-Feb-24", "01-Mar-24"], {}, [3 * 24, 28 * 24]),
    (["1700-01-26", "2011-03-11"], {"time_unit": "days"}, [113_634]),
]


def log(times):
    return "time,state\n" + "".join(f"{time},{'ab'[k % 2]}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(("times", "options", "lengths"), LOGS)
def test_lengths_between_stamps(read, times, options, lengths):
    jumps = read(log(times), **{"time_unit": "hours"} | options)
    assert jumps["duration"].tolist() == pytest.approx(lengths, rel=1e-12)


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (["2024-03-31 01:30 IST", "2024-03-31 03:30 GMT"], {}, "line 2.*several meanings"),
        (
            ["01/13/1965", "01/14/1965", "1965-01-15T02:58:41Z", "01/16/1965"],
            {},
            "line 4[^:]*: '19",
        ),
        (["20240130", "20240231"], {"stamps": "yyyymmdd"}, "line 3"),
        (["2024-03-31T01:00+01:00", "2024-03-31T04:00+02:00"], {"end": "2024-04-01"}, "zones"),
    ],
)
def test_doubtful_stamps_are_refused(read, times, options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(log(times), **options)


def test_iso_durations(read):
    text = "duration\nPT1.5H\nPT0.5H\nPT90M\nP1DT2H\n"
    assert read(text, time_unit="hours")["duration"].tolist() == [1.5, 0.5, 1.5, 26]
    with pytest.raises(pdmp.InputError, match=r"line 6.*no fixed length"):
        read(text + "P1M\n")


def test_a_table_with_a_unit_is_converted_when_read_again():
    table = pd.DataFrame({"duration": pd.to_timedelta([2, 3], "h"), "state": 1})
    jumps = pdmp.read_jumps(table, entry=1800, exit_time=4 * 3600)
    again = pdmp.read_jumps(jumps, time_unit="hours")
    assert again[["duration", "observed_from", "exit_time"]].to_numpy()[0].tolist() == [2, 0.5, 4]


def workbook(*rows, form="General"):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = form
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
def test_a_cell_of_over_24_hours(read, form):
    file = workbook(["duration"], [timedelta(hours=2)], [timedelta(hours=27.5)], form=form)
    assert read(file, time_unit="hours")["duration"].tolist() == [2, 27.5]


def test_a_formula_with_no_stored_value_is_refused(read):
    with pytest.raises(pdmp.InputError, match=r"line 2, column 'censored'.*Open.*save"):
        read(workbook(["duration", "censored"], [2, "=A2>1"]))
