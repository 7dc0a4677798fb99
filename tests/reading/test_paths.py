"""Recordings as people keep them, against the arrays that they were written from."""

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.cli.main import main
from pdmp.detection.paths.read import read_paths

COUNT = 300
TIME = np.arange(COUNT) / 4
SAWTOOTH = np.arange(COUNT) % 20 + np.random.default_rng(1).normal(0, 0.05, COUNT).round(3)
PATH = pd.DataFrame({"time": TIME, "x": SAWTOOTH})
IS_OPEN = np.arange(COUNT) % 30 >= 20


def read(source, **options):
    return read_paths(source, options)


@pytest.mark.parametrize("labels", [["shut", "open"], [0, 1], [-0.5, 2.5]])
def test_a_column_of_modes_gives_each_sample_its_label(labels, tmp_path):
    mode = np.array(labels)[IS_OPEN * 1]
    PATH.assign(gate=mode).to_csv(tmp_path / "named.csv", index=False)
    PATH.assign(gate=mode).to_csv(tmp_path / "bare.csv", index=False, header=False)
    for paths in (
        read(PATH.assign(gate=mode), modes="gate"),
        read(tmp_path / "named.csv", modes="gate"),
        read(tmp_path / "bare.csv", time=1, modes="column3"),
    ):
        codes, found = paths.modes
        assert found[codes].tolist() == mode.tolist()


def test_a_whole_number_of_modes_is_a_count():
    paths = read(PATH, modes=3.0)
    assert paths.modes is None and repr(paths.options.modes) == "3"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modes": 1}, "whole number from 2"),
        ({"modes": 2.5}, "whole number from 2"),
        ({"modes": True}, "whole number from 2"),
        ({"crossing": np.inf}, "finite number"),
        ({"flag": "x", "kind": "levels", "within": 1}, "give no kind or within"),
        ({"crossing": 0, "threshold": 1}, "give no threshold"),
        ({"kind": "slopes", "crossing": 0}, "give no crossing"),
        ({"modes": 2, "within": 1}, "give no within"),
        ({"kind": "resets", "modes": 2}, "give no modes"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(PATH, **options)


def codes(paths, severity=None):
    return [note.code for note in paths.notes if severity in (None, note.severity.value)]


def assert_is_the_path(paths, time=TIME, value=SAWTOOTH, warnings=()):
    np.testing.assert_allclose(paths.time, time, atol=1e-9)
    np.testing.assert_allclose(paths.value, value, atol=1e-9)
    assert codes(paths, "warning") == list(warnings)


def written(tmp_path, frame, above="", name="path.txt", **how):
    text = frame.to_csv(**{"index": False, "header": not above} | how)
    (tmp_path / name).write_text(above + text)
    return tmp_path / name


def test_modes_need_no_position_and_a_sample_without_one_is_left_out():
    gate = np.where(IS_OPEN, "open", "shut").astype(object)
    gate[[5, 6]] = None, "NA"
    paths = read(pd.DataFrame({"time": TIME, "gate": gate}), modes="gate")
    assert paths.modes[1][paths.modes[0]].tolist() == np.delete(gate, [5, 6]).tolist()
    with pytest.raises(pdmp.InputError, match="If it is the position"):
        read(PATH.assign(y=SAWTOOTH), modes="y")


def test_states_given_as_a_flag_are_doubted():
    assert codes(read(PATH.assign(gate=IS_OPEN), flag="gate")) == ["states_as_flags"]
    assert codes(read(PATH.assign(gate=~IS_OPEN), flag="gate")) == ["states_as_flags"]
    jumps = np.random.default_rng(1).random(COUNT) < 0.15
    assert codes(read(PATH.assign(new=jumps), flag="new")) == []
    with pytest.raises(pdmp.InputError, match="option modes"):
        read(PATH.assign(gate="open"), flag="gate")


# No column of times


def test_values_alone_are_timed_by_the_step_or_counted(tmp_path):
    for source in (
        SAWTOOTH,
        SAWTOOTH.tolist(),
        pd.Series(SAWTOOTH),
        PATH[["x"]],
        PATH[["x"]].set_axis(["T"], axis=1),
        written(tmp_path, PATH[["x"]]),
        written(tmp_path, PATH[["x"]], name="bare.txt", header=False),
        written(tmp_path, PATH[["x"]], name="numbered.txt", index=True),
    ):
        assert_is_the_path(read(source, step=0.25))
        counted = read(source)
        assert_is_the_path(counted, time=np.arange(COUNT))
        assert counted.unit == "samples" and "time_in_samples" in codes(counted)


def test_decimal_commas_are_no_delimiters(tmp_path):
    for mark in ";\t":
        for header in (True, False):
            file = written(tmp_path, PATH, sep=mark, decimal=",", header=header)
            assert_is_the_path(read(file, time="time" if header else 1))
    file = written(tmp_path, PATH[["x"]] - 9, sep=";", decimal=",", header=False)
    with pytest.raises(pdmp.InputError, match="one number or two columns"):
        read(file, step=0.25)
    assert_is_the_path(read(file, step=0.25, decimal=","), value=SAWTOOTH - 9)


def test_an_empty_line_among_values_alone_keeps_its_time(tmp_path):
    lines = ["" if 40 <= k < 50 else str(value) for k, value in enumerate(SAWTOOTH)]
    for between in ("\n", "\n\n"):
        (tmp_path / "x.txt").write_text(between.join(lines))
        kept = np.r_[:40, 50:COUNT]
        assert_is_the_path(read(tmp_path / "x.txt", step=0.25), TIME[kept], SAWTOOTH[kept])


def test_each_path_is_counted_from_its_own_start(tmp_path):
    wide = pd.DataFrame({"cell 1": SAWTOOTH, "cell 2": SAWTOOTH[::-1]})
    in_turn = wide.melt(ignore_index=False).sort_index(kind="stable")
    files = [written(tmp_path, wide[[name]], name=name, header=False) for name in wide]
    for paths in (
        read(wide, step=0.25),
        read(wide.to_numpy(), step=0.25),
        read(written(tmp_path, wide, header=False), step=0.25),
        read(in_turn, step=0.25, trajectory="variable"),
        read(files, step=0.25),
    ):
        assert_is_the_path(paths, np.tile(TIME, 2), wide.to_numpy().T.ravel())
        assert paths.trajectory.tolist() == [0] * COUNT + [1] * COUNT


def test_an_index_or_a_count_of_frames_gives_the_times():
    assert_is_the_path(read(pd.Series(SAWTOOTH, TIME)))
    assert_is_the_path(read(pd.Series(SAWTOOTH, pd.to_datetime(TIME, unit="s"))))
    assert_is_the_path(read(PATH, step=0.25))
    assert_is_the_path(read(PATH, time="", value="x", step=1), time=4 * TIME)
    frames = pd.DataFrame({"frame": range(COUNT), "x": SAWTOOTH}).drop([7, 8])
    assert_is_the_path(read(frames, time="frame", step=0.25), TIME[frames.index], frames["x"])
    assert codes(read(frames.reset_index(drop=True), value="x", step=0.25)) == ["skipped_samples"]
    assert codes(read(frames["x"], step=0.25)) == ["skipped_samples"]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (PATH.rename(columns={"time": "minute"}), {"value": "x"}, "'minute' looks like times"),
        (PATH.to_numpy(), {"step": 1}, "'1' looks like times"),
        (TIME, {}, "looks like times"),
        (PATH.to_numpy(), {}, "no column 'value'"),
        (PATH, {"step": 1}, "mostly 0.25 apart"),
        (SAWTOOTH, {"time_unit": "ms"}, "option step"),
        (SAWTOOTH, {"step": 0}, "positive number"),
        (SAWTOOTH[None], {}, "a row for each time"),
    ],
)
def test_times_are_never_taken_for_values_or_passed_over(source, options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(source, **options)


def test_unlike_columns_are_doubted_as_paths():
    table = pd.DataFrame({"current": SAWTOOTH, "gate": IS_OPEN * 1})
    for source in (table, table.to_numpy()):
        assert codes(read(source, step=1)) == ["guessed_values"]


# Codes for a missing value


@pytest.mark.parametrize("code", [-99, -999.9, -9999, 9999, 65535, 9.96921e36])
def test_a_code_is_a_gap_and_is_doubted_until_it_is_named(code, tmp_path):
    is_lost = (TIME > 20) & (TIME < 25)
    table = PATH.assign(x=np.where(is_lost, code, SAWTOOTH))
    rest = TIME[~is_lost], SAWTOOTH[~is_lost]
    for source in (
        table,
        written(tmp_path, table),
        written(tmp_path, table, "", "b", sep=";", decimal=","),
    ):
        assert_is_the_path(read(source), *rest, ["missing_code"])
        assert_is_the_path(read(source, missing=-1), *rest, ["missing_code"])
        for missing in (code, [-1, code], [str(code)]):
            assert_is_the_path(read(source, missing=missing), *rest)
        assert_is_the_path(read(source, missing=""), value=table["x"])


def test_a_code_among_covariates_or_modes_is_doubted():
    table = PATH.assign(rain=SAWTOOTH.round(), gate=IS_OPEN * 1)
    table.loc[[5, 6], "rain"], table.loc[[8, 9], "gate"] = -9999, -99
    assert codes(read(table, covariates="rain", modes="gate")) == ["missing_code"] * 2
    paths = read(table, covariates="rain", modes="gate", missing=[-99, -9999])
    assert codes(paths, "warning") == [] and paths.modes[1].tolist() == [0, 1]
    assert np.isnan(paths.covariates["rain"]).sum() == 2 and len(paths.time) == COUNT - 2


def test_a_code_may_be_a_word_or_0_and_the_times_keep_theirs():
    cells = (SAWTOOTH + 1).astype(object)
    cells[[50, 51]] = "?", 0
    paths = read(PATH.assign(x=cells), missing=["?", 0])
    assert_is_the_path(paths, np.delete(TIME, [50, 51]), np.delete(SAWTOOTH + 1, [50, 51]))


@pytest.mark.parametrize(
    "value",
    [
        np.where(IS_OPEN, -99, -60),
        np.where(IS_OPEN, -99, -60) + np.random.default_rng(1).normal(0, 1, COUNT).round(),
        np.where(IS_OPEN, -99, 0) + np.random.default_rng(1).normal(0, 0.3, COUNT).round(),
        np.arange(COUNT) % 40 - 99,
        np.minimum(SAWTOOTH * 4000, 65535),
        np.where(IS_OPEN, 65535, 0),
        SAWTOOTH * 1e25,
    ],
)
def test_a_true_value_is_no_code(value):
    assert_is_the_path(read(PATH.assign(x=value)), value=value)


def test_a_table_leaves_out_a_row_with_a_code_and_keeps_its_neighbours(tmp_path):
    random = np.random.default_rng(1)
    table = pd.DataFrame({"state": [1, 2, 3] * 20, "duration": random.exponential(1, 60)})
    table["dose"] = random.normal(5, 1, 60)
    expected = table.assign(next_state=table["state"].shift(-1))
    table.loc[[10, 20], "duration"], table.loc[30, "state"] = 9999, -99
    table.loc[[3, 4], "dose"] = -99
    expected.loc[29, "next_state"] = expected.loc[[3, 4], "dose"] = np.nan
    expected = expected.drop([10, 20, 30])
    for source in (table, written(tmp_path, table)):
        with pytest.warns(pdmp.DataWarning, match="--missing 9999"):
            pdmp.read_jumps(source)
        with pytest.warns(pdmp.DataWarning, match="'dose'.*--missing -99"):
            pdmp.read_jumps(source, missing=9999, covariates="dose")
        assert len(pdmp.read_jumps(source, missing=[])) == 60
        jumps = pdmp.read_jumps(source, missing=[-99, 9999], covariates="dose")
        np.testing.assert_allclose(jumps[list(expected)].astype(float), expected)
        assert "3 with a missing state or duration" in jumps.attrs["pdmp"]["understood"]


def test_a_log_refuses_a_missing_time():
    log = pd.DataFrame({"time": [0, 1, -99, 5], "state": list("abab")})
    with pytest.raises(pdmp.InputError, match=r"row 3.*the time is missing"):
        pdmp.read_jumps(log, missing=-99)


# Formulas and headers

DONOR = 30 - SAWTOOTH
FRET = pd.DataFrame({"t (s)": TIME, "Idd (a.u.)": DONOR, "Ida (a.u.)": SAWTOOTH, "FRET E": 0.5})


@pytest.mark.parametrize(
    ("above", "delimiter"),
    [
        ("%" + "\t".join(FRET) + "\n", "\t"),
        ("# Made on Monday, by hand\n# gain: 3\n#\n# " + ",".join(FRET) + "\n# -----\n", ","),
        ("# " + ", ".join(FRET) + "\n", " "),
        ("# t (s) Idd (a.u.) Ida (a.u.) E\n\n", " "),
        ("#\t" + "\t".join(FRET) + "\n", "\t"),
    ],
)
def test_a_comment_names_the_columns_and_their_numbers_still_do(above, delimiter, tmp_path):
    file = written(tmp_path, FRET, above, sep=delimiter)
    assert_is_the_path(read(file, value="Ida (a.u.)"))
    assert_is_the_path(read(file, time="%t (s)", value="Ida"))
    assert_is_the_path(read(file, time=1, value=3))
    for formula in ("Ida/(Ida + Idd)", "`Ida (a.u.)`/30", "column3/(`2` + `3`)"):
        assert_is_the_path(read(file, value=formula), value=SAWTOOTH / 30)
    both = read([file, written(tmp_path, FRET, above, "other", sep=delimiter)], value="Ida")
    assert_is_the_path(both, np.tile(TIME, 2), np.tile(SAWTOOTH, 2))


@pytest.mark.parametrize("above", ["", "%t (s)\tFRET E\t\n"])
@pytest.mark.parametrize("lost", [0, 1])
def test_a_first_row_with_no_value_and_a_last_empty_column_are_no_header(above, lost, tmp_path):
    table = PATH.assign(x=PATH["x"].mask(PATH.index == lost), end="")
    file = written(tmp_path, table, above, sep="\t", header=False, na_rep="NaN")
    paths = read(file, time=1, value="FRET E" if above else None)
    assert_is_the_path(paths, np.delete(TIME, lost), np.delete(SAWTOOTH, lost))


def test_a_header_below_settings_is_found_by_the_name_given(tmp_path):
    file = written(tmp_path, PATH, "Model,X200\nRange,auto\nsecond,volt\n")
    assert_is_the_path(read(file, time="second"))


def test_a_column_wins_over_the_formula_of_its_name():
    table = PATH.assign(y=1.0, **{"x-y": 2 * SAWTOOTH})
    assert_is_the_path(read(table, value="x-y"), value=2 * SAWTOOTH)
    assert_is_the_path(read(table, value="x - y"), value=SAWTOOTH - 1)
    assert_is_the_path(read(table, value="-x"), value=-SAWTOOTH)
    assert_is_the_path(read(table, value="x + pi*time"), value=SAWTOOTH + np.pi * TIME)


def test_a_formula_has_no_value_where_it_is_undefined_or_a_column_has_none():
    table = PATH.assign(y=1.0)
    table.loc[[3, 4], ["x", "y"]], table.loc[[9, 10], "y"] = 0, [np.nan, -1]
    paths = read(table, value="where(y > 5, 0, x/y)", missing=-1)
    assert_is_the_path(paths, np.delete(TIME, [3, 4, 9, 10]), np.delete(SAWTOOTH, [3, 4, 9, 10]))
    assert any("no finite value at 2 sample" in note.text for note in paths.notes)


@pytest.mark.parametrize(
    ("value", "cause"),
    [("x/z", "'z' is unknown"), ("2/3", "names no column"), ("__import__('os')", "no function")],
)
def test_a_bad_formula_is_refused(value, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read(PATH, value=value)


# Dates and clocks

HOURS = pd.Series(pd.date_range("2024-01-25 18:00", periods=COUNT, freq="h"))


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize("clock", ["%H:%M:%S", "%H:%M", "%I:%M %p", "%H%M", "%H"])
def test_a_date_and_a_time_of_day_are_joined(date, clock, tmp_path):
    table = pd.DataFrame({"Date": HOURS.dt.strftime(date), "Time": HOURS.dt.strftime(clock)})
    file = written(tmp_path, table.assign(x=SAWTOOTH))
    for time in (["Date", "Time"], "Date,Time", *([None] if ":" in clock else [])):
        assert_is_the_path(read(file, time=time, time_unit="hours"), time=np.arange(COUNT))


def test_typed_dates_and_times_of_day_are_joined():
    for clock in (HOURS.dt.time, HOURS - HOURS.dt.normalize()):
        table = pd.DataFrame({"date": HOURS.dt.date, "time": clock, "x": SAWTOOTH})
        assert_is_the_path(read(table, time_unit="hours"), time=np.arange(COUNT))
    days = table.assign(date=45000 + HOURS.dt.dayofyear)
    assert_is_the_path(read(days, time_unit="hours", stamps="spreadsheet"), time=np.arange(COUNT))
    table.loc[200, "date"] = "Monday"
    with pytest.raises(pdmp.InputError, match=r"row 201 .*'Monday'"):
        read(table)


@pytest.mark.parametrize("zone", ["", "Z", "+02:00"])
def test_iso_stamps_keep_their_fractions(zone):
    stamps = pd.to_datetime(1.7e9 + TIME, unit="s").strftime(f"%Y-%m-%dT%H:%M:%S.%f{zone}")
    assert_is_the_path(read(PATH.assign(time=stamps)))


@pytest.mark.parametrize(
    ("form", "unit"), [("%Y%m%d", None), ("%Y%m%d%H%M", "days"), ("%Y%m%d%H%M%S", "days")]
)
def test_dates_in_one_number_are_read_as_dates(form, unit):
    days = pd.date_range("2010-01-20 06:30", periods=COUNT).strftime(form).astype(int)
    paths = read(PATH.assign(time=days), time_unit=unit)
    assert_is_the_path(paths, time=np.arange(COUNT))
    assert paths.unit == "days"
    assert_is_the_path(read(PATH.assign(time=days), stamps=""), time=days)
    count = days[0] + np.arange(COUNT)
    assert_is_the_path(read(PATH.assign(time=count)), time=count)


def test_numbers_that_count_another_unit_are_doubted():
    serial = PATH.assign(time=45360 + TIME / 24)
    assert codes(read(serial, time_unit="hours")) == ["numbers_as_stamps"]
    settled = read(serial, time_unit="hours", stamps="spreadsheet")
    np.testing.assert_allclose(np.diff(settled.time), 0.25, rtol=1e-6)
    assert codes(read(FRET, value="Ida", time_unit="ms")) == ["numbers_as_stamps"]
    assert_is_the_path(read(FRET, value="Ida", time_unit="ms", stamps="s"), time=1000 * TIME)


def test_a_reading_logged_twice_counts_once():
    table = PATH.assign(new=np.arange(COUNT) % 20 == 0)
    for repeats in (2, np.random.default_rng(1).choice([1, 1, 1, 2, 3], COUNT)):
        paths = read(table.loc[table.index.repeat(repeats)], flag="new")
        assert_is_the_path(paths)
        assert paths.flags[-1] == 15 and codes(paths) == ["repeated_samples"]


@pytest.mark.parametrize("value", [SAWTOOTH, np.arange(COUNT) // 7 % 2])
def test_the_samples_of_a_coarse_clock_are_spread_over_its_tick(value):
    paths = read(pd.DataFrame({"time": np.floor(TIME), "x": value}))
    assert_is_the_path(paths, value=value)
    assert codes(paths) == ["tied_times"]


def test_paths_that_are_not_told_apart_are_refused_or_doubted():
    two = pd.concat([PATH.assign(cell="a"), PATH.assign(x=np.roll(SAWTOOTH, 7), cell="b")])
    in_turn = two.sort_values("time", kind="stable")
    with pytest.raises(pdmp.InputError, match=r"several paths.*option trajectory"):
        read(in_turn, value="x")
    for table in (two, in_turn):
        assert codes(read(table[["x", "cell"]], value="x", step=1)) == ["unused_trajectory"]
    one_clock = two.assign(time=np.arange(2 * COUNT))
    assert codes(read(one_clock, value="x")) == ["unused_trajectory"]
    assert codes(read(one_clock, value="x", trajectory="")) == []


def test_the_command_takes_the_same_options(tmp_path, capsys):
    table = pd.DataFrame({"a": 2 * SAWTOOTH, "b": 2.0})
    table.loc[[105, 106], "a"] = -99, -9999
    words = ["--step", "0.25", "--value", "a/b", "--missing", "-99", "-9999"]
    out = tmp_path / "jumps.csv"
    assert main(["find-jumps", str(written(tmp_path, table)), *words, "--out", str(out)]) == 0
    assert "Warning" not in capsys.readouterr().err
    assert pd.read_csv(out)["duration"][:-1].tolist() == [5] * 13
