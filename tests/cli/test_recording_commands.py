"""The commands on a recording: in one step, and in two."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from switching import LEAVING, assert_gives_the_dependence, telegraph, thermostat

from pdmp.cli.main import main

RATES = "--method parametric --family exponential"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    telegraph(400).to_csv("current.csv", index=False)
    time = np.arange(4000)
    ends = np.cumsum(np.random.default_rng(0).integers(20, 60, 200))
    age = time - np.append(0, ends)[np.searchsorted(ends, time, "right")]
    pd.DataFrame({"minute": time, "size": 10 + age}).to_csv("saw.csv", index=False)

    def run(command, status=0):
        assert main(shlex.split(command)) == status
        return capsys.readouterr()

    return run


def test_a_telegraph_gives_back_its_rates(run):
    printed = run(f"estimate current.csv --find-jumps {RATES} --format csv")
    table = pd.read_csv(io.StringIO(printed.out))
    np.testing.assert_allclose(table["state"], list(LEAVING), atol=0.02)
    assert (abs(table["estimate"] - list(LEAVING.values())) < 3 * table["std_error"]).all()
    assert "with levels" in " ".join(printed.err.split()) and "Warning" not in printed.err


@pytest.mark.slow
def test_the_report_opens_with_the_path_and_the_searchs_warnings(run, tmp_path):
    telegraph(4, step=0.001).to_csv("short.csv", index=False)
    printed = run(f"estimate short.csv --find-jumps --modes 2 {RATES} --out out --format json")
    jumps = pd.read_csv("out/jumps.csv")
    assert len(jumps) < 5 and "start_position" in jumps
    page = (tmp_path / "out/report.html").read_text()
    for told in (printed.err, json.loads(printed.out)["notes"][0], page):
        assert "jump(s) were found" in " ".join(told.split())
    assert page.index("were found") < page.index("path.png") < page.index("curves.png")
    assert page.count("path.png") == 1 and (tmp_path / "out/path.pdf").exists()


def test_a_recording_is_not_overwritten_by_its_jumps(run, tmp_path):
    (tmp_path / "saw.csv").rename(tmp_path / "jumps.csv")
    assert "overwrite" in run("estimate jumps.csv --find-jumps --time minute --out .", 1).err


def test_flow_goes_to_the_search_or_to_the_method(run):
    command = "estimate saw.csv --find-jumps --time minute --method additive --terms x"
    assert "taken as exponential" in run(f"{command} --flow exponential --verbose").out
    found, doubled = (
        pd.read_csv(io.StringIO(run(f"{command} --format csv {flow}").out))["estimate"][0]
        for flow in ("", "--flow 'x + 2*slope*t'")
    )
    assert doubled == pytest.approx(found / 2, rel=0.02)


def test_compare_takes_a_recording(run):
    candidates = "--candidate constant family=exponential --candidate ageing family=weibull"
    printed = run(f"compare saw.csv --find-jumps --time minute {candidates}")
    assert "ageing is clearly ahead" in printed.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--threshold 2", "Add --find-jumps"),
        ("--value current", "--value is for a recording"),
        ("--find-jumps --state current", "--modes"),
        ("--find-jumps --end 3", "--end is for a table"),
        ("--find-jumps --flow 'x + t'", "no option 'flow'"),
        ("--find-jumps --kind resets --threshold 99", "nothing to fit"),
        ("--find-jumps --method additive --terms level", "'level'"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(run, flags, cause):
    assert cause in run(f"estimate current.csv {flags}", 1).err


@pytest.mark.parametrize("recording", ["current.csv", "saw.csv --time minute"])
def test_the_next_step_that_is_printed_runs(run, recording):
    told = run(f"find-jumps {recording} --out 'my jumps.csv'").err
    (step,) = [line for line in told.splitlines() if line.startswith("    pdmp estimate")]
    assert ("--flow" in step) == ("saw" in recording)
    assert "Warning" not in run(step.removeprefix("    pdmp ")).out


def test_an_empty_table_has_no_next_step(run):
    told = run("find-jumps current.csv --kind resets --threshold 99").err
    assert "Warning" in told and "Fit it" not in told


@pytest.mark.slow
def test_a_thermostat_gives_back_its_dependence_in_one_step_and_in_two(run):
    thermostat(400, step=0.2).to_csv("room.csv", index=False)
    flags = "--method additive --terms x --effects apart --format csv"
    at_once = run(f"estimate room.csv --find-jumps {flags}").out
    assert_gives_the_dependence(pd.read_csv(io.StringIO(at_once)))
    told = run("find-jumps room.csv --out jumps.csv").err
    assert "'s(x, by=state)' --flow 'x + slope*t'" in told and "--resolution" not in told
    saved = run(f"estimate jumps.csv {flags} --flow 'x + slope*t'").out
    assert_gives_the_dependence(pd.read_csv(io.StringIO(saved)))
