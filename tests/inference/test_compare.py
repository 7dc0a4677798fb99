"""Candidates ranked by held-out log-likelihood, in the library and by the command."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import cells, exponential, one_pair, trial

import pdmp
from pdmp.cli.main import main

MECHANISMS = {
    "sizer": {"terms": "s(x)"},
    "adder": {"terms": "s(x - x0)"},
    "timer": {"terms": "s(t)"},
}
FLOW = "x * exp(growth * t)"


@pytest.mark.parametrize("kind", MECHANISMS)
@pytest.mark.slow
def test_the_true_mechanism_is_clearly_ahead(kind):
    ranking = pdmp.compare(cells(kind, 2000, 1), MECHANISMS, flow=FLOW)
    assert ranking.iloc[0][["name", "difference", "verdict"]].tolist() == [kind, 0, "clearly ahead"]
    assert ranking.attrs["notes"][0].startswith(f"{kind} is clearly ahead")


def test_the_score_is_that_of_a_naive_loop_over_whole_trajectories():
    jumps = trial(1, 20)
    total = 0
    for fold in range(5):
        held = jumps["trajectory"] % 5 == fold
        rate = (~jumps["censored"][~held]).sum() / jumps["duration"][~held].sum()
        total += (~jumps["censored"][held]).sum() * np.log(rate) - rate * jumps["duration"][
            held
        ].sum()
    ranking = pdmp.compare(jumps, {"flat": {"family": "exponential"}, "free": {}}).set_index("name")
    assert ranking["score"]["flat"] == pytest.approx(total / (~jumps["censored"]).sum(), rel=1e-5)


def test_a_close_race_is_called_so():
    candidates = {name: {"family": name} for name in ("weibull", "gamma")}
    ranking = pdmp.compare(exponential(500), candidates)
    assert ranking["verdict"].tolist() == ["ahead, but not clearly", "not clearly behind"]


def test_frequencies_are_shared_out_and_all_candidates_judge_the_same_rows():
    times = np.ceil(np.random.default_rng(1).weibull(2, 5000) * 10)
    table = one_pair(times).value_counts().rename("case_weight").reset_index()
    laws = {name: {"family": name} for name in ("exponential", "weibull")}
    tabulated, listed = (
        pdmp.compare(pdmp.read_jumps(each, rounding="up"), laws)
        for each in (table, one_pair(times))
    )
    np.testing.assert_allclose(tabulated["score"], listed["score"], atol=0.003)
    assert tabulated["std_error"][1] == pytest.approx(listed["std_error"][1], rel=0.4)
    ranking = pdmp.compare(
        exponential(300), {"memory": {"terms": "previous"}, "none": {"terms": "1"}}
    )
    assert "1 sojourns have no previous" in ranking.attrs["notes"][-1]


def test_the_commands_give_the_librarys_numbers(tmp_path, capsys):
    jumps, file = cells("adder", 500, 1), str(tmp_path / "cells.csv")
    jumps.rename(columns={"growth": "own rate"}).to_csv(file, index=False)
    shared = [file, "--flow", "x * exp(`own rate` * t)", "--format", "json"]
    words = [w for name, each in MECHANISMS.items() for w in ("--candidate", name, each["terms"])]
    assert main(["compare", *shared, *words]) == 0
    found = pd.DataFrame(json.loads(capsys.readouterr().out)["ranking"])
    pd.testing.assert_frame_equal(found, pdmp.compare(jumps, MECHANISMS, flow=FLOW), rtol=1e-6)
    power = ["--method", "parametric", "--rate", "a*(x-x0)^k", "--parameters", "a=1,k=1:0:9"]
    assert main(["estimate", *shared, *power]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"][1]["estimate"] == pytest.approx(
        4.5, abs=0.7
    )


def test_a_trajectory_of_one_row_is_held_out_whole_with_its_frequency():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"state": 0, "duration": rng.weibull(2, 40), "next_state": 0})
    rows = rows.assign(trajectory=np.arange(40), case_weight=rng.integers(1, 30, 40))
    repeated = rows.loc[rows.index.repeat(rows["case_weight"])].drop(columns="case_weight")
    candidates = {name: {"family": name} for name in ("exponential", "weibull")}
    tables = [pdmp.read_jumps(table, entry="") for table in (rows, repeated)]  # no dead time
    ranking, expected = (pdmp.compare(jumps, candidates) for jumps in tables)
    assert ranking.attrs["notes"] == expected.attrs["notes"]
    pd.testing.assert_frame_equal(ranking, expected, rtol=1e-4)
