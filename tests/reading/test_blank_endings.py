"""A failure log names a cause only for the units that failed."""

import numpy as np
import pandas as pd
import pytest

import pdmp

random = np.random.default_rng(1)
LIFE, WATCHED = random.exponential(20, 1000), random.uniform(1, 5, 1000)
FAILED = LIFE < WATCHED
TIME = np.minimum(LIFE, WATCHED)
KIND = random.choice(["1", "2"], 1000)


def failures(blank=""):
    return pd.DataFrame({"duration": TIME, "why": np.where(FAILED, KIND, blank)})


@pytest.mark.parametrize("role", ["next_state", "cause"])
@pytest.mark.parametrize("blank", ["", "NA", "none", "-"])
def test_blanks_warn_until_they_are_said_to_be_censored_or_not(read, role, blank):
    table = failures(blank)
    for reader, source in (read, table.to_csv(index=False)), (pdmp.read_jumps, table):
        with pytest.warns(pdmp.DataWarning, match=f"{(~FAILED).sum()} of 1,000.*--blank-censored"):
            reader(source, **{role: "why"})
        jumps = reader(source, **{role: "why"}, blank_censored=True)
        assert jumps["censored"].tolist() == (~FAILED).tolist()
        assert jumps[role].dropna().tolist() == KIND[FAILED].tolist()
        assert "censored" not in reader(source, **{role: "why"}, blank_censored=False)


def test_the_rate_is_the_failures_over_the_time_at_risk():
    table = failures().assign(begin=0.0)
    for times in {}, {"start": "begin", "stop": "duration"}:
        jumps = pdmp.read_jumps(table, next_state="why", blank_censored=True, **times)
        rate = pdmp.estimate(jumps).summary["mean_rate"].max()
        assert rate == pytest.approx(FAILED.sum() / TIME.sum())


def test_one_blank_row_may_stand_for_many():
    table = pd.DataFrame({"duration": [1.2, 2.7, 5], "why": ["A", "B", None], "n": [9, 8, 400]})
    with pytest.warns(pdmp.DataWarning, match="400 of 417"):
        pdmp.read_jumps(table, next_state="why", weight="n")


def test_the_option_settles_a_table_that_was_read_before():
    with pytest.warns(pdmp.DataWarning):
        jumps = pdmp.read_jumps(failures(), next_state="why")
    again = pdmp.read_jumps(jumps, blank_censored=True)
    assert again["censored"].sum() == (~FAILED).sum() and not again.attrs["pdmp"]["warnings"]


def test_a_state_called_na_is_no_blank():
    table = pd.DataFrame({"state": ["NA", "EU"] * 10, "next_state": ["EU", "NA"] * 10})
    for options in {}, {"blank_censored": True}:
        assert "censored" not in pdmp.read_jumps(table.assign(duration=TIME[:20]), **options)


def test_unknown_next_states_that_are_few_or_explained_raise_no_doubt():
    pdmp.read_jumps(failures().assign(why=[None] * 5 + list(KIND[5:])), next_state="why")
    pdmp.read_jumps(failures().assign(status=1), next_state="why", event="status")
    pairs = pd.DataFrame({"state": KIND, "duration": LIFE, "trajectory": np.arange(1000) // 2})
    pdmp.read_jumps(pdmp.read_jumps(pairs).assign(age=LIFE))


def test_the_option_needs_a_column_of_endings():
    with pytest.raises(pdmp.InputError, match="next_state or cause"):
        pdmp.read_jumps(failures(), blank_censored=True)


def test_an_unused_column_of_causes_with_blanks_is_doubted():
    reasons = np.where(FAILED, np.resize(list("ABGHJK"), 1000), None)
    table = pd.DataFrame({"duration": TIME, "failure mode": reasons})
    with pytest.warns(pdmp.DataWarning, match=f"blank in {(~FAILED).sum()} rows"):
        pdmp.read_jumps(table, state="")
    pdmp.read_jumps(table, state="", blank_censored=False)
    pdmp.read_jumps(table.assign(**{"failure mode": None}), state="")
