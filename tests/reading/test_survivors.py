"""Survivors that a word or a code names must not count as jumps without a warning."""

import argparse

import numpy as np
import pandas as pd
import pytest
from jsonschema import validate

import pdmp
from pdmp.cli.observations import add_observation_flags
from pdmp.study.config.schema import schema

N = 400
random = np.random.default_rng(1)
LIFE, WATCHED = random.exponential(10, N), random.uniform(0, 10, N)
FAILED = LIFE < WATCHED
TIME = np.minimum(LIFE, WATCHED)
PART, CODE = random.choice(["bearing", "seal"], N), random.integers(1, 3, N)
ENDS = ["alive", "lost to follow-up", "censored"]
SEVERAL = np.where(FAILED, "dead", random.choice(ENDS, N))


def table(status, **others):
    return pd.DataFrame({"duration": TIME, "status": status, **others})


def is_right(jumps):
    return jumps["censored"].tolist() == (~FAILED).tolist()


@pytest.mark.parametrize("role", ["next_state", "cause"])
@pytest.mark.parametrize(
    "word",
    ["alive", "Running", "no_failure", "suspended", "OK", "S", "still working", "censored", "0"],
)
def test_a_word_for_survivors_warns_until_it_is_settled(read, role, word):
    text = table(np.where(FAILED, PART, word)).to_csv(index=False)
    for idle in {}, {"blank_censored": True}, {"blank_censored": False}, {"event": ""}:
        with pytest.warns(pdmp.DataWarning, match=f"'{word}' in the column 'status'.*--censored-v"):
            read(text, **{role: "status"}, **idle)
    assert is_right(read(text, **{role: "status"}, censored_value=word))
    assert "censored" not in read(text, **{role: "status"}, censored_value="")


@pytest.mark.parametrize("role", ["next_state", "cause"])
@pytest.mark.parametrize("others", [{}, {"state": PART, "trajectory": range(N)}])
def test_the_coding_0_1_2(role, others):
    coded = table(np.where(FAILED, CODE, 0), **others)
    with pytest.warns(pdmp.DataWarning, match="'0' in the column 'status'"):
        jumps = pdmp.read_jumps(coded, **{role: "status"})
    assert is_right(pdmp.read_jumps(coded, **{role: "status"}, censored_value=0))
    again = pdmp.read_jumps(jumps, censored=role, censored_value=0)
    assert is_right(again) and not again.attrs["pdmp"]["warnings"]


@pytest.mark.parametrize("role", ["next_state", "cause"])
def test_other_signs_of_survivors_in_a_table_with_none_censored(role):
    for status, options, told in [
        (FAILED + 1, {}, "status at the end"),
        (np.where(FAILED, PART, "hyvä"), {}, "status at the end"),
        (np.where(FAILED, PART, "hyvä"), {"blank_censored": True}, "has no blank"),
    ]:
        with pytest.warns(pdmp.DataWarning, match=told):
            pdmp.read_jumps(table(status), **{role: "status"}, **options)
        value = status[~FAILED][0]
        assert is_right(
            pdmp.read_jumps(table(status), **{role: "status"}, **options, censored_value=value)
        )


def test_true_states_and_causes_raise_no_doubt(read):
    machine = np.resize(["running", "down"], N)
    pdmp.read_jumps(table(np.roll(machine, 1), state=machine), next_state="status")
    pdmp.read_jumps(table(CODE - 1, state=CODE), next_state="status")  # a count that dies out
    pdmp.read_jumps(table(np.where(FAILED, PART, "ok"), e=1), next_state="status", event="e")
    for kinds in PART, np.resize(list("ABC"), N), CODE:
        text = pd.DataFrame({"duration": TIME, "why": kinds}).to_csv(index=False)
        for role in "next_state", "cause":
            assert not pdmp.read_jumps(read(text, **{role: "why"})).attrs["pdmp"]["notes"]


def test_a_log_whose_last_rows_say_alive():
    states = np.column_stack([["well"] * N, np.where(FAILED, "dead", "alive")])
    times = np.column_stack([np.zeros(N), TIME])
    log = pd.DataFrame({"time": times.ravel(), "state": states.ravel()})
    log["trajectory"] = np.arange(2 * N) // 2
    with pytest.warns(pdmp.DataWarning, match="'alive' in the column 'state'"):
        pdmp.read_jumps(log)
    assert is_right(pdmp.read_jumps(log, censored_value="alive"))


@pytest.mark.parametrize("role", ["censored", "next_state", "cause"])
def test_several_values_mean_censored(read, role):
    text, column = table(SEVERAL).to_csv(index=False), {role: "status"}
    with pytest.warns(pdmp.DataWarning, match="'lost to follow-up'.*add it to"):
        read(text, **column, censored_value="alive")
    assert is_right(read(text, **column, censored_value=ENDS))
    only_alive = read(text, **column, censored_value=["alive", ""])
    assert only_alive["censored"].tolist() == (SEVERAL == "alive").tolist()
    with pytest.raises(pdmp.InputError, match="no row has 'lsot'"):
        read(text, **column, censored_value=["alive", "lsot"])


def test_the_flag_repeats_and_the_config_takes_a_list():
    parser = argparse.ArgumentParser()
    parser.add_argument("file", nargs="+")
    add_observation_flags(parser)
    one = parser.parse_args(["--censored-value", "alive, well", "data.csv"])
    assert (one.censored_value, one.file) == ("alive, well", ["data.csv"])
    flags = [word for value in ENDS for word in ("--censored-value", value)]
    assert parser.parse_args([*flags, "data.csv"]).censored_value == ENDS
    for given in "alive", 0, True, ["alive", 0]:
        validate(given, schema()["$defs"]["dataset"]["properties"]["censored_value"])


def test_a_cause_called_1_is_not_the_word_censored():
    coded = table(np.where(FAILED, CODE.astype(str), "censored"))
    assert is_right(pdmp.read_jumps(coded, censored="status", censored_value="censored"))


def test_an_unknown_status_is_doubted():
    status = np.where(FAILED, "dead", np.resize(["alive", "NA"], N))
    with pytest.warns(pdmp.DataWarning, match="'NA' in the column 'status'"):
        pdmp.read_jumps(table(status), censored="status", censored_value="alive")


@pytest.mark.parametrize("role", ["next_state", "cause"])
def test_blanks_beside_a_word_need_their_own_option(role):
    mixed = table(np.where(FAILED, PART, np.resize(["alive", "NA"], N)))
    options = {role: "status", "censored_value": "alive"}
    with pytest.warns(pdmp.DataWarning, match="--blank-censored"):
        pdmp.read_jumps(mixed, **options)
    assert is_right(pdmp.read_jumps(mixed, **options, blank_censored=True))


def test_an_event_column_that_names_next_states_has_other_survivors():
    with pytest.warns(pdmp.DataWarning, match="'lost to follow-up'.*instead of event"):
        pdmp.read_jumps(table(SEVERAL), next_state="status", event="status")


@pytest.mark.parametrize("name", ["censored", "isCensored", "CNSR", "alive"])
def test_an_event_column_whose_name_says_the_opposite(name):
    flags = pd.DataFrame({"duration": TIME, name: 1 - FAILED})
    with pytest.warns(pdmp.DataWarning, match="its name says the opposite"):
        pdmp.read_jumps(flags, event=name)
    assert is_right(pdmp.read_jumps(flags, censored=name, censored_value=1))
    assert is_right(
        pdmp.read_jumps(flags.assign(**{name: 1 * FAILED}), censored=name, censored_value=0)
    )


@pytest.mark.parametrize("name", ["cens", "uncensored", "not_censored", "dropout"])
def test_usual_names_of_an_event_column(name):
    assert is_right(pdmp.read_jumps(pd.DataFrame({"duration": TIME, name: 1 * FAILED}), event=name))


def test_a_jump_with_no_cause_is_not_censored_against_its_status():
    known = table(1 * FAILED, why=np.where(FAILED, PART, None))
    partly = known.assign(why=known["why"].mask(CODE == 1))
    for flag in {"event": "status"}, {"censored": "status", "censored_value": 0}:
        assert is_right(pdmp.read_jumps(known, cause="why", blank_censored=True, **flag))
        assert is_right(pdmp.read_jumps(partly, cause="why", **flag))
        with pytest.raises(pdmp.InputError, match="'status' says that the row ends in a jump"):
            pdmp.read_jumps(partly, cause="why", blank_censored=True, **flag)
    assert is_right(pdmp.read_jumps(known, cause="why", blank_censored=True))
    with pytest.warns(pdmp.DataWarning, match="unused column 'status'"):
        pdmp.read_jumps(partly, cause="why", blank_censored=True)
    pdmp.read_jumps(partly, cause="why", blank_censored=True, event="")
