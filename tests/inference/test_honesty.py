"""Inputs on which a fit could mislead: it must stay sane, or say what is wrong."""

import numpy as np
import pandas as pd
import pytest
from samples import one_pair, said

import pdmp

HEAVY_TAILS = {
    "pareto": lambda random, n: random.pareto(0.3, n),
    "outlier": lambda random, n: np.append(15 + random.exponential(30, n - 1), 1e6),
    "two timers": lambda random, n: random.normal(1, 0.05, n) * random.choice([1, 1000], n),
}


@pytest.mark.parametrize("kind", HEAVY_TAILS)
def test_a_small_heavy_tailed_sample_has_no_absurdly_high_rate(kind):
    random = np.random.default_rng(1)
    for count in range(10, 40, 2):
        durations = np.sort(HEAVY_TAILS[kind](random, count))
        hazard = pdmp.estimate(one_pair(durations)).cumulative_hazard_at(durations[count // 2])
        assert hazard < 2.5  # Nelson–Aalen has 0.8 (0.3) at most


def cells(adder, count=1500, seed=1):
    """Sizes grow as exp(t). The rate is x², or a cell divides when it has added about 1."""
    random = np.random.default_rng(seed)
    born = random.uniform(0.7, 1.3, count)
    final = born + random.gamma(20, 0.05, count)
    final = final if adder else np.sqrt(born**2 + 2 * random.exponential(1, count))
    return pd.DataFrame({"state": born, "duration": np.log(final / born), "next_state": final / 2})


def pooled(jumps, growth=1):
    return pdmp.estimate(jumps, "pooled", flow=f"x * exp({growth} * t)")


def test_pooled_checks_that_the_start_does_not_matter():
    assert said(pooled(cells(adder=True)), "began higher jump less")
    assert said(pooled(cells(adder=False, count=20)), "was not checked")
    fits = [pooled(cells(adder=False, count=300, seed=seed)) for seed in range(30)]
    assert sum(said(fit, "began higher") for fit in fits) <= 2  # 0.3 are expected
    assert said(fits[0], "residual check did not run")


@pytest.mark.parametrize(
    ("states", "options", "cause"),
    [(1, {}, "lacks state"), (2, {"basis": "cosine"}, "basis"), (2, {"horizon": 0.3}, "horizon")],
)
def test_a_theory_of_other_coefficients_is_refused(states, options, cause):
    jumps = pdmp.simulate(pdmp.models.tcp(5, 2), 1000, 1)
    theory = pdmp.Theory(pdmp.models.tcp(5, states)).coefficients(size=3, **options)
    with pytest.raises(pdmp.InputError, match=cause):
        pdmp.estimate(jumps, "projection", size=3).test(theory)


def test_the_simulator_misses_no_daily_window():
    model = pdmp.Model(
        [0], lambda t, x: x + t, lambda x: 0.1 * (x % 24 < 0.5), lambda x: np.ones((len(x), 1))
    )
    durations = pdmp.simulate(model, 20_000, 1)["duration"]
    assert (durations % 24 <= 0.5).all()
    assert durations.mean() == pytest.approx(24 / np.expm1(0.05) + 0.25, abs=4 * 480 / 20_000**0.5)
