"""Each layout is written from the same known sojourns, and must give them back."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.cli.main import main
from pdmp.reading.formats import delimited

CLOCK = {"start": "start", "stop": "stop", "trajectory": "id"}
ENDS = ["state", "duration", "next_state", "censored"]


@pytest.fixture(params=[1, 2, 3])
def paths(request):
    """Forty subjects in three states, each censored at last. Times are whole, so many are tied."""
    random, rows = np.random.default_rng(request.param), []
    for subject in range(40):
        state, start = "a", 0.0
        for left in range(random.integers(0, 5), -1, -1):
            length = float(random.integers(2, 9))
            to = str(random.choice([each for each in "abc" if each != state])) if left else None
            rows.append((subject, state, length, to, not left, start, start + length))
            state, start = to, start + length
    return pd.DataFrame(rows, columns=["id", *ENDS, "start", "stop"])


def ends(table):
    return table[ENDS].astype(object).where(table[ENDS].notna(), None).to_numpy().tolist()


def understood(jumps):
    return jumps.attrs["pdmp"]["understood"]


def test_an_event_column_is_the_opposite_of_a_censored_one(paths, read):
    table = paths[["id", "state", "duration"]].assign(status=1 - paths["censored"])
    assert ends(read(table.to_csv(index=False), event="status", trajectory="id")) == ends(paths)


def test_a_survival_table_has_one_state_and_no_order(read):
    jumps = read("time,status\n1,1\n2,0\n4,1\n5,0\n", event="status")
    assert jumps["duration"].tolist() == [1, 2, 4, 5]
    assert jumps["censored"].tolist() == [False, True, False, True]
    assert set(jumps["state"]) == {"all"} and jumps["next_state"].isna().all()
    assert "4 rows became 4 sojourns, with 2 jumps and 2 censored" in understood(jumps)


def test_a_sorted_survival_table_is_not_taken_for_a_log(read):
    with pytest.raises(pdmp.InputError, match=r"no event log.*--duration"):
        read("time,status\n1,1\n2,0\n3,0\n4,0\n5,1\n", censored="status", censored_value=0)


def test_intervals_in_any_order_with_a_next_state_that_means_censored(paths, read):
    table = paths.drop(columns=["duration", "censored"]).fillna({"next_state": "censor"})
    text = table.sample(frac=1, random_state=1).to_csv(index=False)
    jumps = read(text, **CLOCK, censored_value="censor")
    jumps = jumps.sort_values("trajectory", key=lambda ids: ids.astype(int), kind="stable")
    assert ends(jumps) == ends(paths)


def split(paths):
    table = paths.drop(columns=["duration", "censored"]).assign(event=~paths["censored"], dose=1)
    first = table.assign(stop=table["start"] + 1, event=False, next_state=None, dose=0)
    return pd.concat([first, table.assign(start=table["start"] + 1)]).sort_index(kind="stable")


def test_rows_that_only_split_a_sojourn_are_joined(paths):
    jumps = pdmp.read_jumps(split(paths).drop(columns="dose"), **CLOCK, event="event")
    assert ends(jumps) == ends(paths) and "observed_from" not in jumps


def test_pieces_are_kept_where_a_covariate_changes_and_fit_the_same(paths):
    jumps = pdmp.read_jumps(split(paths), **CLOCK, event="event", covariates="dose")
    assert jumps["observed_from"].tolist() == jumps["dose"].tolist() == [0, 1] * len(paths)
    assert f"{len(paths)} sojourns in {2 * len(paths)} pieces" in understood(jumps)
    whole = pdmp.read_jumps(paths[["id", *ENDS]], trajectory="id")
    pd.testing.assert_frame_equal(pdmp.estimate(jumps).rates, pdmp.estimate(whole).rates)


def test_a_gap_is_no_time_at_risk(read):
    jumps = read("id,start,stop,e\n1,0,2,0\n1,5,7,1\n1,8,12,1\n", **CLOCK, event="e")
    assert jumps[["observed_from", "duration"]].to_numpy().tolist() == [[0, 2], [5, 7], [1, 5]]


@pytest.mark.parametrize(
    ("row", "cause"), [("1,1,4,1", "line 3.*overlaps"), ("1,5,4,1", "line 3.*before the start")]
)
def test_impossible_intervals_are_refused(read, row, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(f"id,start,stop,e\n1,0,2,0\n{row}\n", **CLOCK, event="e")


@pytest.mark.parametrize("times", [["start", "stop"], ["duration"]])
def test_a_row_for_each_possible_transition(paths, times):
    long = paths.merge(pd.DataFrame({"to": list("abc")}), how="cross").query("to != state")
    long = long[["id", "state", "to", *times]].assign(status=long["to"] == long["next_state"])
    options = CLOCK if "start" in times else {"trajectory": "id"}
    jumps = pdmp.read_jumps(long, **options, next_state="to", event="status")
    assert ends(jumps) == ends(paths)
    assert f"{len(paths)} for a sojourn's other" in understood(jumps)


def test_a_possible_transition_may_never_have_happened(read):
    text = "state,to,duration,e\n" + "".join(
        f"1,2,{k},0\n1,3,{k},{k % 3 > 0}\n" for k in range(1, 9)
    )
    assert read(text, next_state="to", event="e")["duration"].tolist() == list(range(1, 9))


def test_an_interval_with_no_stop_runs_to_the_end(read):
    text = "start,stop\n2024-01-01,2024-01-04\n2024-01-02,\n2024-01-03,\n"
    with pytest.raises(pdmp.InputError, match=r"line 3.*--end"):
        read(text, start="start", stop="stop")
    for source in pd.read_csv(io.StringIO(text), parse_dates=[0, 1]).to_parquet(), text:
        jumps = read(source, start="start", stop="stop", end="2024-01-10", time_unit="days")
        assert jumps[["duration", "censored"]].to_numpy().tolist() == [[3, 0], [8, 1], [7, 1]]


def test_a_log_of_looks(paths):
    looks = paths.loc[paths.index.repeat(paths["duration"] + paths["censored"]), ["id", "state"]]
    looks["time"] = looks.groupby("id").cumcount()
    jumps = pdmp.read_jumps(looks, trajectory="id", merge_repeats=True)
    assert ends(jumps) == ends(paths)
    assert "only to lie between two looks" in " ".join(pdmp.estimate(jumps).notes)


@pytest.mark.parametrize(
    "text",
    [
        "1\n3\n7.5\n",
        "# a, b: c\n# d\n1\n3\n# pause\n7.5\n\n",
        "spike\n1\n3\n7.5\n",
        "% x\n1\n3\n7.5",
    ],
)
def test_bare_event_times(read, text):
    assert read(text)["duration"].tolist() == [2, 4.5]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("on 2.5\noff 1\n", {"state": 1, "duration": 2}),
        ("# made by a recorder\nstate,duration\non,2.5\n# a remark\noff,1\n", {}),
        ("#state\tduration\non\t2.5\noff\t1\n", {}),
        (",s,p\n0,on,2.5\n1,off,1\n", {"state": "s", "duration": "p"}),
    ],
)
def test_headers_may_be_missing_blank_or_among_comments(read, text, options):
    jumps = read(text, **options)
    assert jumps[["state", "duration"]].to_numpy().tolist() == [["on", 2.5], ["off", 1]]


def test_the_first_interval_counts_from_a_known_origin(read):
    text = "id,time,in,out\n1,3,1,9\n2,4,0,5\n1,7,1,9\n"
    jumps = read(text, trajectory="id", origin="in", end="out").sort_values("trajectory")
    assert jumps["duration"].tolist() == [2, 4, 2, 4, 1]
    assert jumps["censored"].tolist() == [False, False, True, False, True]
    assert read("3\n7\n", origin=0)["duration"].tolist() == [3, 4]


def test_each_of_several_files_is_a_trajectory(tmp_path):
    files = [tmp_path / "one.csv", tmp_path / "two.csv"]
    files[0].write_text("time,state\n0,a\n2,b\n3,a\n")
    files[1].write_text("state,time\nb,1\na,5\n")
    jumps = pdmp.read_jumps(files)
    assert jumps["duration"].tolist() == [2, 1, 4] and jumps["trajectory"].nunique() == 2
    files[1].write_text("state,time\nb,1\na,soon\n")
    with pytest.raises(pdmp.InputError, match=r"two.csv, line 3"):
        pdmp.read_jumps(files)


DWELLS = "Segment: 1 Dwells: 3\n\t1\t0.5\n\t0\t8\n\t1\t2\n\nSegment: 2 Dwells: 2\n\t0\t4\n\t1\t1\n"


def test_qub_dwells(read):
    jumps = read(DWELLS, time_unit="seconds")
    assert jumps["duration"].tolist() == pytest.approx([0.0005, 0.008, 0.002, 0.004, 0.001])
    assert jumps["censored"].tolist() == [False, False, True, False, True]
    with pytest.raises(pdmp.InputError, match=r"line 6.*should have 2 dwells"):
        read(DWELLS.removesuffix("\t1\t1\n"))


def test_frames_with_a_next_date_or_an_index_that_is_also_a_column(paths):
    table = paths[["id", "state", "duration"]].assign(next_date=pd.Timestamp("2024-01-01"))
    table = table.set_index(["id", "state"], drop=False)
    jumps = pdmp.read_jumps(table, trajectory="id")
    assert jumps["duration"].tolist() == paths["duration"].tolist()
    assert pdmp.estimate(table.drop(columns="id").droplevel(0)).rates["visits"].sum() == len(paths)


def test_a_quantized_table_keeps_its_grid_when_filtered_or_read_again():
    table = pd.DataFrame({"state": np.random.default_rng(1).uniform(0, 3, 300), "duration": 1.0})
    jumps = pdmp.read_jumps(table, cuts=[1, 2], merge_repeats=False)
    grid = pdmp.estimate(jumps).grid
    pd.testing.assert_frame_equal(pdmp.estimate(pdmp.read_jumps(jumps)).grid, grid)
    upper = pdmp.estimate(jumps[(jumps["state"] > 2) & (jumps["next_state"] > 2)])
    titles = " ".join(axes.get_title(side) for axes in upper.plot("curves").axes for side in SIDES)
    assert "2 to" in titles and "to 1" not in titles


SIDES = ("left", "center")


@pytest.mark.parametrize("last", ["1.5", " 1.5 ", "NA", "", "-1", "nan"])
def test_a_large_file_is_read_like_a_small_one(read, monkeypatch, last):
    jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=3), n=300, seed=1)
    text = jumps[["state", "next_state", "duration"]].to_csv(index=False) + f",,\n 0.5,,{last}\n"

    def outcome():
        try:
            return read(text).to_csv()
        except pdmp.InputError as error:
            return str(error).partition(":")[0]

    expected = outcome()
    monkeypatch.setattr(delimited, "_LARGE", 0)
    assert outcome() == expected


MANUAL = (Path(__file__).parents[2] / "docs/data.md").read_text()
SHOWN = re.findall(r"```text\n(.*?)```\n```sh\npdmp (.*?)\n", MANUAL, re.DOTALL)


@pytest.mark.parametrize(("rows", "command"), SHOWN, ids=range(len(SHOWN)))
def test_the_layouts_of_the_manual_are_read_without_doubt(
    rows, command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path(command.split()[1]).write_text(rows)
    main(command.split())
    printed = capsys.readouterr().out
    assert printed.startswith("Read as ") and "Warning" not in printed
