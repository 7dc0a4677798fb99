"""A table that may mean something else warns, until the option that is named settles it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmp

random = np.random.default_rng(1)
GEYSER = Path(__file__).parents[2] / "examples/old_faithful.csv"
N = 400
PLAIN = pd.DataFrame({"state": np.tile(["a", "b"], N // 2), "duration": random.exponential(1, N)})
FLAG = random.integers(0, 2, N)
LOG = pd.DataFrame({"time": PLAIN["duration"].cumsum(), "state": PLAIN["state"]})
MIXED = pd.DataFrame(
    {
        "time": random.exponential(1, (20, 20)).cumsum(axis=1).ravel(),
        "state": PLAIN["state"],
        "x": np.arange(N) // 20,
    }
).sort_values("time")
TALLY = pd.DataFrame({"duration": np.arange(1.0, 41), "x": random.integers(1, 30, 40)})
LOOKS = pd.DataFrame({"time": np.arange(N), "state": (random.random(N) < 0.1).cumsum() % 2})
SAWTOOTH = pd.DataFrame({"time": np.arange(N) / 10, "x": np.arange(N) % 50})
FOLLOW_UP = PLAIN.assign(next_state=np.where(FLAG, "dead", "censor"))
VISITS = PLAIN.assign(next_state=np.tile(["b", "b"], N // 2))
CLOCK = pd.DataFrame({"duration": LOG["time"], "x": LOG["time"].shift(fill_value=0)})
DAYS = pd.date_range("2001-01-01", periods=N).to_series()[FLAG > 0].dt.strftime("%Y%m%d")

# The table, the options that leave the doubt, what the warning says, and what settles it.
DOUBTS = {
    **{
        name: (PLAIN.assign(**{name: FLAG}), {}, "--event", [{"event": name}, {"event": ""}])
        for name in ["event", "observed", "verstorben"]
    },
    "CNSR": (PLAIN.assign(CNSR=FLAG), {}, "--censored", [{"censored": "CNSR"}, {"event": ""}]),
    **{
        f"reversed {name}": (
            PLAIN.assign(**{name: FLAG}),
            {"censored": name},
            "--event",
            [{"censored_value": 1}, {"censored": None, "event": name}],
        )
        for name in ["failed", "dead", "E", "relapse", "x"]
    },
    "letters": (PLAIN.assign(x=np.where(FLAG, "F", "S")), {}, "--event", [{"event": ""}]),
    "kinds": (
        PLAIN[["duration"]].assign(x=random.integers(0, 3, N)),
        {},
        "--event",
        [{"event": ""}],
    ),
    "sorted": (
        pd.DataFrame({"x": np.sort(PLAIN["duration"])}),
        {},
        "sorted durations",
        [{"duration": "x"}, {"time": "x"}],
    ),
    "trace": (SAWTOOTH[["x"]], {}, "sampled path", [{"duration": "x"}]),
    "bouts": (
        PLAIN[["state"]].assign(start=np.arange(N) * 3, stop=np.arange(N) * 3 + 1 + FLAG),
        {"start": "start", "stop": "stop"},
        "before a gap",
        [{"event": ""}],
    ),
    "named counts": (PLAIN.assign(freq=FLAG + 1), {}, "--weight", [{"weight": "freq"}]),
    "counts": (TALLY, {}, "--weight", [{"weight": "x"}, {"weight": ""}]),
    "mixed paths": (MIXED, {"end": ""}, "--trajectory", [{"trajectory": "x"}, {"trajectory": ""}]),
    "groups": (PLAIN.assign(id=range(N)), {}, "from the next row", [{"trajectory": "id"}]),
    "looks": (LOOKS, {}, "--merge-repeats", [{"merge_repeats": True}, {"merge_repeats": False}]),
    "path": (SAWTOOTH, {}, "sampled path, with about 7 large", [{"merge_repeats": False}]),
    "censor": (FOLLOW_UP, {}, "'censor'", [{"censored_value": "censor"}, {"censored_value": ""}]),
    "stays": (
        VISITS,
        {},
        "--same-state-censored",
        [{"same_state_censored": True}, {"same_state_censored": False}],
    ),
    "clock": (CLOCK, {}, "--start", [{"start": "x", "stop": "duration"}, {"start": ""}]),
    "epoch": (
        LOG.assign(time=1.7e9 + 3600 * LOG["time"]),
        {"time_unit": "hours"},
        "--stamps seconds",
        [{"stamps": "seconds"}, {"stamps": ""}],
    ),
    "spreadsheet": (
        LOG.assign(time=45000 + LOG["time"]),
        {"time_unit": "hours"},
        "--stamps spreadsheet",
        [{"stamps": "spreadsheet"}],
    ),
    "dates": (
        pd.DataFrame({"time": DAYS.astype(int)}),
        {"rounding": "nearest"},
        "YYYYMMDD",
        [{"stamps": "yyyymmdd"}],
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_file_and_a_frame_warn_alike_until_it_is_settled(name, read):
    table, options, told, mends = DOUBTS[name]
    with pytest.warns(pdmp.DataWarning, match=told) as of_frame:
        pdmp.read_jumps(table, **options)
    with pytest.warns(pdmp.DataWarning) as of_file:
        read(table.to_csv(index=False), **options)
    assert [str(each.message) for each in of_file] == [str(each.message) for each in of_frame]
    for mend in mends:
        jumps = pdmp.read_jumps(table, **options | mend)
        assert pdmp.read_jumps(jumps[1:]).attrs["pdmp"]["warnings"] == []


@pytest.mark.slow
def test_a_fit_opens_with_what_was_understood_and_then_the_warning(tmp_path):
    with pytest.warns(pdmp.DataWarning, match=r"pdmp.read_jumps"):
        fit = pdmp.estimate(PLAIN.assign(event=FLAG))
    text = " ".join(str(fit).split())
    assert text.startswith(fit.understood) and "400 rows became 400 sojourns" in fit.understood
    assert text.index(fit.warnings[0]) < text.index("visits")
    fit.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("400 rows became") < page.index("is not used") < page.index("<table")


def test_clean_tables_raise_none(read):
    for states in 1, 2, 10:
        jumps = pdmp.simulate(pdmp.models.tcp(rate="20*x", states=states), n=2000, seed=1)
        assert read(jumps.to_csv()).attrs["pdmp"]["warnings"] == []
        assert read(jumps[["state", "duration"]].to_csv()).attrs["pdmp"]["warnings"] == []
    extras = PLAIN.assign(sex=FLAG, age=random.integers(20, 80, N), weight=random.normal(70, 9, N))
    for table in extras, LOG, GEYSER:
        assert pdmp.read_jumps(table).attrs["pdmp"]["warnings"] == []
