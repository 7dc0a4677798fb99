import numpy as np
import pandas as pd
import pytest

import pdmp

NORMAL = pd.DataFrame({"state": np.random.default_rng(0).normal(size=200_000), "duration": 1.0})


def grid(table, **options):
    return pd.DataFrame(pdmp.read_jumps(table, **options).attrs["pdmp"]["grid"])


def test_lloyd_finds_the_known_optimum_for_a_normal_law():
    found = grid(NORMAL, quantize=4)
    np.testing.assert_allclose(found["state"], [-1.510, -0.4528, 0.4528, 1.510], atol=0.02)
    assert np.average(found["distortion"], weights=found["visits"]) == pytest.approx(
        0.1175, abs=0.002
    )


def test_quantiles_and_cuts():
    assert grid(NORMAL, quantize=5, quantize_method="quantiles")["visits"].tolist() == [40_000] * 5
    table = pd.DataFrame({"state": [1, 2, 3, 5], "duration": 1})
    fit = pdmp.estimate(pdmp.read_jumps(table, cuts=[3, 100]))
    assert fit.grid[["state", "visits", "distortion"]].to_numpy().tolist() == [
        [1.5, 2, 0.25],
        [4, 2, 1],
    ]
    assert "distortion" in repr(fit)


@pytest.mark.parametrize("seed", range(10))
def test_lloyd_uses_every_cell_and_is_no_worse_than_quantiles(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"state": random.lognormal(size=300).round(1), "duration": 1})
    cells = int(random.integers(1, 15))
    best, even = (
        grid(table, quantize=cells, quantize_method=method) for method in ("lloyd", "quantiles")
    )
    assert len(best) == cells
    assert best["distortion"] @ best["visits"] <= even["distortion"] @ even["visits"] + 1e-3


def test_forced_jumps_do_not_turn_into_events():
    jumps = pdmp.simulate(pdmp.models.tcp(5, 50), 50_000, seed=1)
    rates = pdmp.estimate(pdmp.read_jumps(jumps, quantize=3)).rates
    np.testing.assert_allclose(rates["rate"], 5, atol=0.3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cuts": [2, 1]}, "rising"),
        ({"quantize": 0}, "from 1"),
        ({"quantize": 2, "cuts": [1]}, "not both"),
        ({"quantise": 2}, "Did you mean"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.read_jumps(NORMAL[:10], **options)
