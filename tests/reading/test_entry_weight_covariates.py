import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.reading.jumps import read_sojourns

TABLE = "state;duration;weight;entry;n;arm;id\n"
TABLE += "a;2;70,5;0,5;3;x;007\na;1;NA;0;0;;008\nb;4;81;4;1;y;009\n"


def test_no_column_is_taken_up_by_its_name_alone(read):
    with pytest.warns(pdmp.DataWarning, match="'n' looks like frequencies"):
        assert list(read(TABLE, trajectory="")) == ["state", "duration", "next_state"]


def test_they_become_columns_that_read_back(read):
    jumps = read(TABLE, entry="entry", weight="n", covariates=["weight", "arm", "id"])
    expected = {"observed_from": [0.5, 4], "case_weight": [3, 1], "weight": [70.5, 81]}
    assert jumps.iloc[:, 3:].to_dict("list") == expected | {"arm": ["x", "y"], "id": ["007", "009"]}
    assert jumps["next_state"].isna().all()  # the next row of a frequency table is no next state
    pd.testing.assert_frame_equal(pdmp.read_jumps(jumps), jumps)
    again = read(jumps.to_csv(index=False), covariates=["weight", "arm", "id"])
    pd.testing.assert_frame_equal(again, jumps)
    assert "case_weight" not in pdmp.read_jumps(jumps, weight="", entry="")


def test_missing_covariates_stay_missing(read):
    jumps = read(TABLE, covariates=["weight", "arm"], weight="", trajectory="")
    assert jumps[["weight", "arm"]].isna().to_numpy().tolist() == [[0, 0], [1, 1], [0, 0]]


def test_typed_covariates_keep_their_types_and_rows():
    log = pd.DataFrame({"time": [0, 0, 1, 3], "state": 1, "cell": list("abab"), "trajectory_id": 1})
    log["arm"] = pd.Categorical(list("yxyx"), ["y", "x"])
    log["day"] = pd.date_range("2024-01-01", periods=4, tz="Europe/Paris")
    log["dose"] = pd.array([1, None, 3, 4], "Int64")
    kept = ["trajectory_id", "arm", "day", "dose", "time"]
    jumps = pdmp.read_jumps(log, trajectory="cell", covariates=kept)
    pd.testing.assert_frame_equal(jumps[kept], log[kept][:2])
    assert pdmp.estimate(jumps).rates["visits"].tolist() == [2]


def test_the_raw_state_can_be_kept_beside_its_cell():
    table = pd.DataFrame({"size": [1, 2, 8, 9], "duration": 1})
    jumps = pdmp.read_jumps(table, state="size", quantize=2, covariates="size")
    assert jumps[["state", "size"]].to_numpy().tolist() == [[1.5, 1], [1.5, 2], [8.5, 8], [8.5, 9]]


def test_a_dead_time_leaves_out_shorter_rows_and_says_so(read):
    jumps = read(TABLE, entry=2, weight="", trajectory="")
    assert jumps[["duration", "observed_from"]].to_numpy().tolist() == [[2, 2], [4, 2]]
    assert "1 ending before the entry" in jumps.attrs["pdmp"]["understood"]


def test_entries_are_in_the_unit_of_the_durations(read):
    table = pd.DataFrame({"state": 1, "duration": pd.to_timedelta([2, 3], "h")})
    table["age"] = pd.to_timedelta([30, 0], "min")
    for content in table.to_parquet(), table.to_csv():
        assert read(content, entry="age", time_unit="h")["observed_from"].tolist() == [0.5, 0]


@pytest.mark.parametrize("row", ["a,1,b", '"a\na",1,b', "a,1"])
def test_each_sojourn_knows_its_line(tmp_path, row):
    (tmp_path / "f").write_text(f"Title\nstate,duration,next_state\n{row}\n\n,,\nb,0.1,a\nb,2,a")
    sojourns = read_sojourns(tmp_path / "f", {"entry": 0.5})
    np.testing.assert_equal([sojourns.line, sojourns.row], [[3, 7 + row.count("\n")], [0, 2]])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weight": "entry"}, "line 2, column 'entry'.*no whole number"),
        ({"weight": "count"}, "no column 'count'"),
        ({"weight": "duration"}, "two roles"),
        ({"entry": "n"}, "line 2, column 'n'.*after the sojourn's end"),
        ({"entry": "weight"}, "line 3, column 'weight'.*no age"),
        ({"entry": "arm"}, "line 2, column 'arm'.*not a number"),
        ({"entry": "age"}, "'age' is no column and no number"),
        ({"entry": -1}, "no number from 0"),
        ({"entry": 99}, "no sojourn is left"),
        ({"covariates": ["armm"]}, "Is it 'arm'"),
        ({"covariates": ["duration"]}, "Rename the column"),
    ],
)
def test_faults_are_named(read, options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(TABLE, **options)
