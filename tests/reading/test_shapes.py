import numpy as np
import pandas as pd
import pytest

import pdmp


def rows(jumps):
    return [
        tuple(None if pd.isna(cell) else cell for cell in row)
        for row in jumps[["state", "duration", "next_state"]].to_numpy(object)
    ]


def test_next_states_come_from_the_same_trajectory(read):
    jumps = read(
        "well,cell,s,d\n1,12,a,1\n11,2,b,2\n1,12,c,3\n11,2,a,4\n",
        state="s",
        duration="d",
        trajectory=["well", "cell"],
    )
    assert rows(jumps) == [("a", 1, "c"), ("b", 2, "a"), ("c", 3, None), ("a", 4, None)]
    assert pdmp.estimate(jumps).nelson_aalen["events"].sum() == 4


def test_equal_states_as_censoring(read):
    jumps = read(
        "from,to,time\n1,2.0,0.5\n2,2.0,3\n",
        state="from",
        next_state="to",
        duration="time",
        same_state_censored=True,
    )
    assert rows(jumps) == [(1, 0.5, 2), (2, 3, None)]
    assert jumps["censored"].tolist() == [False, True]


def test_a_log_of_a_simulation_gives_the_same_fit():
    jumps = pdmp.simulate(pdmp.models.tcp(5, 4), 5000, seed=1)
    log = pd.DataFrame(
        {
            "time": 1e7 + np.append(0, jumps["duration"].cumsum()),
            "state": np.append(0.0, jumps["next_state"]),
        }
    )
    again = pdmp.read_jumps(log, exit_time="1 - x")
    assert (
        (again["duration"] == again["exit_time"]) == (jumps["duration"] == jumps["exit_time"])
    ).all()
    np.testing.assert_allclose(
        *(pdmp.estimate(each, "projection").rates["rate"] for each in (again, jumps)), rtol=1e-5
    )


def test_the_end_of_a_log(read):
    log = "time,state\n0,a\n2,b\n"
    assert rows(read(log)) == [("a", 2, "b")]
    for jumps in read(log, end=5), read("time,state,censored\n0,a,0\n2,b,0\n5,,1\n"):
        assert rows(jumps) == [("a", 2, "b"), ("b", 3, None)]
        assert jumps["censored"].tolist() == [False, True]
    with pytest.raises(pdmp.InputError, match=r"line 3.*after the end"):
        read(log, end=1)


def test_times_may_not_go_backwards_within_a_trajectory(read):
    log = "trajectory,time,state\nx,5,a\ny,1,a\nx,6,b\ny,3,b\n"
    assert read(log)["duration"].tolist() == [1, 2]
    with pytest.raises(pdmp.InputError, match=r"line 6, column 'time'.*before"):
        read(log + "x,5.5,a\n")


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-03-13T23:00:00.000", "2024-03-14 00:30"),
        ("2024-03-31T01:30+01:00", "2024-03-31T02:00Z"),
        ("13/03/2024 23:00", "14/03/2024 00:30"),
        ("3/13/24 11:00 PM", "3/14/24 12:30 AM"),
        ("13.03.2024 23:00:00", "14.03.2024 00:30:00"),
        ("13 Mar 2024 23:00", "14 Mar 2024 00:30"),
        ("2024/03/13 23:00", "2024/03/14 00:30"),
        ("10:00:00", "11:30:00"),
    ],
)
def test_time_stamps_have_a_stated_unit(read, stamps):
    log = "time,state\n{},a\n{},b\n".format(*stamps)
    assert read(log, time_unit="hours")["duration"].tolist() == [1.5]
    fit = pdmp.estimate(read(log))
    assert fit.nelson_aalen["time"].tolist() == [5400]
    assert "per second" in repr(fit)


def test_typed_stamps_and_timedeltas(read):
    spans = pd.to_timedelta([90, 30], unit="min")
    table = pd.DataFrame({"state": ["a", "b"], "duration": spans})
    for content in table.to_parquet(), table.to_csv():
        assert read(content, time_unit="h")["duration"].tolist() == [1.5, 0.5]
    assert pdmp.estimate(table).time_unit == "seconds"
    log = pd.DataFrame(
        {"state": ["a", "b"]},
        index=pd.Index(pd.Timestamp("2024-01-01", tz="UTC") - spans, name="time"),
    )
    assert pdmp.read_jumps(log, end="2024-01-01", time_unit="min")["duration"].tolist() == [60, 30]


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (("01/02/2024", "01/03/2024"), "day or the month may come first"),
        (("2024-01-01 10:00Z", "2024-01-01 11:00"), "no time zone"),
        (("10:30", "11:45"), "hours and minutes or minutes and seconds"),
        (("2024-01-01", "2024-13-02"), "line 3.*not a time stamp"),
    ],
)
def test_ambiguous_stamps_are_refused(read, stamps, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        read("time,state\n{},a\n{},b\n".format(*stamps))


@pytest.mark.parametrize(("order", "days"), [("day-first", 29), ("month-first", 1)])
def test_the_date_order_settles_it(read, order, days):
    log = "time,state\n01/02/2024,a\n01/03/2024,b\n"
    assert read(log, date_order=order, time_unit="days")["duration"].tolist() == [days]
