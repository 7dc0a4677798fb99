"""A log of ratings, which change at the rate 0.15 and are confirmed at the rate 0.1."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pdmp

YEARS = 5


def ratings(firms=600, years=YEARS):
    random, rows = np.random.default_rng(1), []
    for firm in range(firms):
        time, grade = 0.0, random.integers(6)
        while time < years:
            rows.append((firm, time, "ABCDEF"[grade]))
            time += random.exponential(1 / 0.25)
            if random.random() < 0.15 / 0.25:
                grade = (grade + random.integers(1, 6)) % 6
    return pd.DataFrame(rows, columns=["trajectory", "time", "state"])


def doubts(log, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdmp.DataWarning)
        told = " ".join(pdmp.read_jumps(log, **options).attrs["pdmp"]["warnings"])
    return [flag for flag in ("--end", "--merge-repeats") if flag in told]


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({}, ["--end", "--merge-repeats"]),
        ({"end": YEARS}, ["--merge-repeats"]),
        ({"end": ""}, ["--merge-repeats"]),
        ({"merge_repeats": False}, ["--end"]),
        ({"merge_repeats": False, "end": YEARS}, []),
    ],
)
def test_each_option_ends_its_own_warning(options, left):
    assert doubts(ratings(), **options) == left


def test_the_two_options_give_the_true_rate():
    jumps = pdmp.read_jumps(ratings(), end=YEARS, merge_repeats=True)
    assert (~jumps["censored"]).sum() / jumps["duration"].sum() == pytest.approx(0.15, rel=0.1)


def test_one_long_path_is_doubted_for_its_repeats_alone():
    assert doubts(ratings(1, 2000).drop(columns="trajectory")) == ["--merge-repeats"]


def test_a_last_row_in_an_absorbing_state_or_marked_as_the_end_is_no_doubt():
    times = np.random.default_rng(1).exponential(1, (100, 3)).cumsum(axis=1).ravel()
    log = pd.DataFrame({"trajectory": np.arange(300) // 3, "time": times})
    assert not doubts(log.assign(state=["well", "ill", "dead"] * 100))
    assert not doubts(log.assign(state=["well", "ill", "ill"] * 100, censored=[0, 0, 1] * 100))


def test_a_catalogue_of_independent_kinds_is_no_doubt():
    random = np.random.default_rng(1)
    times = random.exponential(1, 1000).cumsum()
    assert not doubts(pd.DataFrame({"time": times, "state": random.choice(list("abc"), 1000)}))
