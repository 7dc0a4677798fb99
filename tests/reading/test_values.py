import numpy as np
import pandas as pd
import pytest

import pdmp

HEAD = "state,duration,next_state\n"


@pytest.mark.parametrize("cell", ["-1", "", "inf", "fast", "NaN", "1.2.3"])
def test_a_bad_duration_names_file_line_and_column(read, cell):
    with pytest.raises(
        pdmp.InputError, match=r"jumps.csv, line 6, column 'duration': .*Correct it"
    ):
        read(f'Title\n{HEAD}a,1,b\n\nb,2,"a"\na,{cell},b\n')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty. Columns found: none"),
        (HEAD, "no rows. Columns found: state, duration, next_state"),
        ("state,length\na,1\n", "no column 'duration'.*Columns found: 'state', 'length'"),
        ("state,duraton\na,1\n", "Is it 'duraton'"),
        ("state,duration,censord\na,1,1\n", "'censord' looks like 'censored'"),
        ("state,duration,nxt_state\na,1,b\n", "looks like 'next_state'"),
        ("state,duration,State\na,1,b\n".title(), "more than one column"),
        ("state,time,next_state\na,1,b\n", "name it as the duration"),
        (HEAD + ",1,b\n", "line 2.*state is empty"),
        (HEAD + "a,1,b\nTotal,1,\n", "line 3.*summary"),
        ("state,duration,exit_time\na,1,2\na,3,2\n", "line 3.*beyond the exit time"),
        ("state,duration,exit_time\na,1,2\na,1,3\n", "line 3.*exit time 3 here and 2 on line 2"),
        ("state,duration,exit_time\na,1,soon\n", "line 2.*not a number"),
        ("state,duration,censored\na,1,1\na,1,2\n", "line 3.*Which value means censored"),
        ("state,duration,censored\na,1,0\na,1,\n", "line 3.*empty"),
        ("state,duration,next_state,censored\na,1,b,1\nb,1,,0\n", "looks reversed"),
        ("state,duration,trajectory\na,1,x\na,1,\n", "line 3.*trajectory is empty"),
    ],
)
def test_faults_are_named(read, content, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(content)


def test_a_dataframe_is_checked_too():
    with pytest.raises(pdmp.InputError, match=r"row 2 \(index 1\), column 'duration'"):
        pdmp.estimate(pd.DataFrame({"state": 1, "duration": [1, np.nan]}))


@pytest.mark.parametrize("exit_time", ["1 - x", "limit", 0.3, "0.3", {0.7: 0.3}, lambda x: 1 - x])
def test_a_jump_at_the_exit_time_is_forced(read, exit_time):
    jumps = read(
        "state,duration,limit\n0.7,0.3,0.30000000000000004\n0.7,0.1,0.3\n", exit_time=exit_time
    )
    assert pdmp.estimate(jumps).nelson_aalen.set_index("time")["events"].sort_index().tolist() == [
        1,
        0,
    ]


def test_a_table_of_exit_times_must_be_complete(read):
    with pytest.raises(pdmp.InputError, match="lacks state b"):
        read(HEAD + "a,1,b\nb,1,a\n", exit_time={"a": 2})


@pytest.mark.parametrize(
    ("cells", "states"),
    [
        (["0.30000000000000004", "0.3"], [0.3]),
        (["1", "1.0", "10", "2"], [1, 2, 10]),
        (["1.0", "1", "dead"], ["1", "dead"]),
        (["1e-15", "2e-15", "1"], [1e-15, 2e-15, 1]),
        (["NA", "None", "=1+1", "nan"], ["=1+1", "NA", "nan", "None"]),
        (["ferme\u0301", "fermé"], ["fermé"]),
        (["s10", "s2", "007"], ["007", "s2", "s10"]),
        (["12345678901234567", "12345678901234568"], ["12345678901234567", "12345678901234568"]),
    ],
)
def test_which_spellings_are_one_state(read, cells, states):
    jumps = read("state,duration\n" + "".join(f"{cell},1\n" for cell in cells))
    assert pdmp.estimate(jumps).rates["state"].tolist() == states


@pytest.mark.parametrize(
    "states", [[1, 2], [1.0, 2.0], ["1", "2"], [False, True], [(0, 1.5), (1, 0.5)]]
)
def test_states_of_a_dataframe_come_back_as_given(states):
    found = (
        pdmp.estimate(pd.DataFrame({"state": states * 2, "duration": 1.0})).rates["state"].tolist()
    )
    assert [(state, type(state)) for state in found] == [(state, type(state)) for state in states]


@pytest.mark.parametrize(
    "words",
    [("0", "1"), ("false", "true"), ("FALSE", "TRUE"), ("no", "Yes"), ("0.0", "1.0"), ("", "1")],
)
def test_spellings_of_censored(read, words):
    assert read("state,duration,censored\na,1,{}\na,2,{}\n".format(*words))[
        "censored"
    ].tolist() == [False, True]


def test_a_coding_of_ones_own(read):
    content = "state,duration,status\na,1,2\na,2,1\n"
    assert read(content, censored="status", censored_value=1)["censored"].tolist() == [False, True]
    with pytest.raises(pdmp.InputError, match="no row has 'lost'"):
        read(content, censored="status", censored_value="lost")
    with pytest.raises(pdmp.InputError, match="often means a jump"):
        read(content.replace(",2\n", ",0\n"), censored="status")


def test_too_many_rows_are_refused_before_parsing(read, monkeypatch):
    monkeypatch.setattr("pdmp.reading.formats.files.MAX_ROWS", 5)
    with pytest.raises(pdmp.InputError, match="limit of 5 rows"):
        read("not even a table\n" * 9)
