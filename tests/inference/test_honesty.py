"""Inputs on which a fit could mislead: it must stay sane, or say what is wrong."""

import numpy as np
import pandas as pd
import pytest
from samples import one_pair, one_state, said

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


@pytest.mark.filterwarnings("ignore:At the same position")
@pytest.mark.slow
def test_pooled_checks_that_the_start_does_not_matter():
    with pytest.warns(pdmp.DataWarning, match="began higher jump less"):
        pooled(cells(adder=True))
    with pytest.warns(pdmp.DataWarning, match="flow is wrong"):
        pooled(cells(adder=False, count=10_000), growth=1.25)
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


@pytest.mark.parametrize("field", ["vector_field", "flow"])
def test_a_position_may_outgrow_the_floats_if_the_rate_does_not_need_it(field):
    motion = {"vector_field": lambda x: x, "flow": lambda t, x: x * np.exp(t)}[field]
    durations = pdmp.simulate(one_state(lambda x: 0.02, 1.0, **{field: motion}), 10_000, 1)
    assert durations["duration"].mean() == pytest.approx(50, abs=4 * 0.5)


@pytest.mark.slow
def test_an_oscillator_is_followed_through_hundreds_of_turns():
    model = pdmp.Model(
        [(1.0, 0.0)],
        vector_field=lambda x: x[:, ::-1] * [1, -1],
        rate=lambda x: 0.01,
        kernel=lambda x: [1],
    )
    assert pdmp.simulate(model, 10_000, 1)["duration"].mean() == pytest.approx(100, abs=4)
    np.testing.assert_allclose(model.flow(4000, (1, 0)), [[np.cos(4000), -np.sin(4000)]], 1e-7)


@pytest.mark.parametrize(("shape", "words"), [(0.8, "still climbing"), (1.2, "still falling")])
def test_the_interval_on_entry_is_open_where_a_weibull_has_no_rate(shape, words):
    fit = pdmp.estimate(one_pair(np.random.default_rng(1).weibull(shape, 5000)))
    assert said(fit, words)
    assert fit.rates["upper"][0] == np.inf if shape < 1 else fit.rates["lower"][0] == 0


def test_bands_hold_a_weibull_that_is_infinite_at_zero():
    random, held = np.random.default_rng(1), []
    for _ in range(100):
        curve = pdmp.estimate(one_pair(random.weibull(0.6, 500))).curves[1:]
        truth = 0.6 * curve["time"] ** -0.4
        held.append(truth.between(curve["band_lower"], curve["band_upper"]).all())
    assert np.mean(held) >= 0.9  # two Monte-Carlo errors below 95%


def rising(random, count):
    """At the rate 0.3 + 2t."""
    return np.sqrt(0.15**2 + random.exponential(size=count)) - 0.15


@pytest.mark.slow
def test_one_bending_state_is_not_flattened_by_the_others():
    random, rates = np.random.default_rng(1), []
    for _ in range(12):
        durations = np.append(rising(random, 60), random.exponential(size=29 * 60))
        jumps = pd.DataFrame({"state": np.repeat(range(30), 60), "duration": durations})
        rates.append(pdmp.estimate(jumps.assign(next_state=0)).rates["rate"].to_numpy())
    assert np.median(rates, axis=0)[0] < 0.6
    assert np.sqrt(np.mean((np.array(rates)[:, 1:] - 1) ** 2)) < 1.2 / 60**0.5


def test_intervals_from_a_few_visits_cover_a_rate_that_is_not_constant():
    jumps = pd.DataFrame({"state": np.repeat(range(400), 8), "next_state": 0})
    rates = pdmp.estimate(jumps.assign(duration=rising(np.random.default_rng(1), 3200))).rates
    assert ((rates["lower"] < 0.3) & (rates["upper"] > 0.3)).mean() > 0.95 - 3 * 0.011


def test_an_outlier_does_not_swamp_a_handful_of_jumps():
    fit = pdmp.estimate(one_pair([12.0, 20, 31, 44, 58, 1e6]))
    assert 0.3 < fit.cumulative_hazard_at(35) < 1.5  # Nelson–Aalen has 0.62


def test_no_estimate_sits_on_its_bound():
    for seed in range(20):
        curve = pdmp.estimate(one_pair(np.random.default_rng(seed).lognormal(size=300))).curves
        curve = curve[curve["rate"] > 1e-3]
        assert ((curve["lower"] < curve["rate"]) & (curve["rate"] < curve["upper"])).all()


def test_dates_without_times_are_rounded_at_both_ends():
    days = np.floor(np.cumsum(np.random.default_rng(1).exponential(1 / 1.2, 20_000)))
    fit = pdmp.estimate(pdmp.read_jumps(pd.DataFrame({"time": days}), time="time"))
    assert fit.rates["lower"][0] < 1.2 < fit.rates["upper"][0]
    assert fit.rates["rate"][0] == pytest.approx(1.2, rel=0.04)
    assert said(fit, "Memory was not checked")


def test_a_sharp_edge_may_be_a_dead_time_but_a_gentle_one_is_not():
    random = np.random.default_rng(1)
    with pytest.warns(pdmp.DataWarning, match="option entry"):
        pdmp.read_jumps(jumps := one_pair(0.02 + random.exponential(1 / 3, 3000)))
    assert not pdmp.estimate(pdmp.read_jumps(jumps, entry=0.02)).warnings
    assert not pdmp.estimate(one_pair(0.2 + random.gamma(3, size=3000))).warnings


def test_a_log_that_begins_within_a_sojourn_is_told_so():
    random = np.random.default_rng(1)
    durations = random.gamma(6, size=(200, 5))
    durations[:, 0] = random.gamma(7, size=200) * random.random(200)
    fit = pdmp.estimate(one_pair(durations.ravel(), trajectory=np.repeat(range(200), 5)))
    assert said(fit, "early rates too high") and not said(fit, "drift")


def test_a_log_with_no_end_is_told_so():
    times = np.cumsum(np.random.default_rng(1).exponential(size=(1000, 20)), axis=1)
    log = pd.DataFrame({"trajectory": np.repeat(range(1000), 20), "time": times.ravel()})
    with pytest.warns(pdmp.DataWarning, match="--end"):
        jumps = pdmp.read_jumps(log[log["time"] < 5], time="time")
    fit = pdmp.estimate(jumps, errors="independent")
    assert said(fit, "No sojourn is censored") and said(fit, "rates too high")
