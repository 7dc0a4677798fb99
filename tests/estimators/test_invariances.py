"""What may not change an estimate, on tables with ties, zeros, forced jumps and censoring."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from samples import METHODS, REGRESSIONS, entering_late, random_table, with_flow

import pdmp

pytestmark = pytest.mark.parametrize("method", METHODS)
SEEDS = st.integers(0, 10**6)
few = settings(max_examples=8, phases=[Phase.generate])  # a seed does not shrink


def numbers(jumps, method, unit=1.0, flow="x + t"):
    fit = pdmp.estimate(jumps, method, **with_flow(method, flow))
    return fit.rates[["rate", "lower", "upper"]].to_numpy() * unit


def table(seed, method):
    jumps = random_table(seed)
    late = seed % 2 and method in ("adaptive", "pooled", *REGRESSIONS)
    return entering_late(jumps, 0.2, seed) if late else jumps


def assert_same(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-5, atol=1e-8)


@few
@given(SEEDS, st.integers(-30, 30))
@pytest.mark.slow
def test_the_unit_of_time(method, seed, power):
    jumps, unit = table(seed, method), 2.0**power
    times = jumps.filter(["duration", "exit_time", "observed_from"])
    scaled = numbers(jumps.assign(**times * unit), method, unit, f"x + t/{unit!r}")
    assert_same(scaled, numbers(jumps, method))


@few
@given(SEEDS, st.integers(-50, 50))
def test_the_order_of_rows_and_the_origin_of_states(method, seed, shift):
    jumps = table(seed, method)
    moved = jumps.assign(**jumps[["state", "next_state"]] + shift).sample(frac=1, random_state=seed)
    assert_same(numbers(moved, method), numbers(jumps, method))


@few
@given(SEEDS)
@pytest.mark.slow
def test_merging_equal_rows_into_weights(method, seed):
    jumps = table(seed, method)
    jumps = pd.concat([jumps, jumps[::3]])
    merged = jumps.value_counts(dropna=False).rename("case_weight").reset_index()
    assert_same(numbers(merged, method), numbers(jumps, method))
