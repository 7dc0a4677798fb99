"""Each interval and band holds the truth as often as it says, and is no wider than that needs.

Those of `summary` are in test_summary.py, and of `survival_at` in test_functions_of_time.py.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from samples import METHODS, one_pair, trial
from scipy import integrate, stats

import pdmp
from pdmp.numerics.penalised import PenalisedFit
from pdmp.numerics.sandwich import Errors
from pdmp.numerics.smoothing_doubt import rough_covariance

pytestmark = pytest.mark.slow
LEVEL = 0.8  # a wrong width moves this coverage more than it would one of 95%


def holds(table, truth, prefix=""):
    return (table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])


def assert_covers(held, cautious=0.0):
    """Of independent samples, within 3.5 errors. A `cautious` interval may cover so much more."""
    margin = 3.5 * (LEVEL * (1 - LEVEL) / len(held)) ** 0.5
    assert LEVEL - margin < np.mean(held) < LEVEL + cautious + margin


def at_age(table, age, *keys):
    return table[table["time"] <= age].groupby(list(keys)).tail(1)


@cache
def competing(censored):
    """Each of 1,500 states is a sample of its own, with the rates 0.6 to state 0 and 0.4 to 1."""
    random, state = np.random.default_rng(1), np.repeat(range(1500), 150)
    ages = random.exponential(size=len(state))
    limit = random.exponential(3, len(state)) if censored else np.inf
    jumps = pd.DataFrame({"state": state, "duration": np.minimum(ages, limit)})
    jumps["next_state"] = np.where(ages < limit, random.random(len(state)) < 0.4, np.nan)
    jumps["censored"] = ages >= limit
    return pdmp.estimate(jumps, lambda _: {"state": [0], "rate": [1]}, confidence=LEVEL)


@pytest.mark.parametrize("age", [0.4, 1.2])
def test_kaplan_meier_the_incidence_and_the_cause_specific_hazard(age):
    fit = competing(censored=True)
    assert_covers(holds(at_age(fit.survival, age, "state"), np.exp(-age)))
    found = at_age(fit.incidence.query("next_state == 0"), age, "state")
    assert_covers(holds(found, -0.6 * np.expm1(-age)))
    assert_covers(holds(found, 0.6 * age, "hazard_"), cautious=0.03)


def test_nelson_aalen_by_pair_and_the_chances_of_the_transitions():
    fit = competing(censored=False)
    # Among the sojourns that end in one state, the rate is that of any jump.
    found = at_age(fit.nelson_aalen.query("next_state == 0"), 0.8, "state")
    assert_covers(holds(found, 0.8), cautious=0.03)
    chances = competing(censored=True).transitions.query("next_state == 1")
    margin = stats.norm.ppf((1 + LEVEL) / 2) * chances["std_error"]
    assert_covers(abs(chances["probability"] - 0.4) < margin)


@cache
def sloping(method):
    model = pdmp.models.tcp("2 + 4*x", 3)
    samples = (pdmp.simulate(model, 3000, seed) for seed in range(150))
    return [pdmp.estimate(each, method, confidence=LEVEL, **METHODS[method]) for each in samples]


@pytest.mark.parametrize("method", METHODS)
def test_the_rate_at_an_age(method):
    found = pd.concat(fit.rate_at([0.15], 1 / 3, interval=True) for fit in sloping(method))
    assert_covers(holds(found, 2 + 4 * (1 / 3 + 0.15)), cautious=0.05)


@pytest.mark.parametrize("method", ["adaptive", "pooled", "additive", "parametric"])
def test_the_band_of_a_curve(method):
    curves = [fit.curves.query("state == 0") for fit in sloping(method)]
    assert_covers([holds(each, 2 + 4 * each["time"], "band_").all() for each in curves], 0.08)


def test_the_profile_and_its_band():
    profiles = [fit.profile for fit in sloping("pooled")]
    truths = [2 + 4 * each["position"] for each in profiles]
    pairs = list(zip(profiles, truths, strict=True))
    assert_covers([holds(each, truth).iloc[len(each) // 2] for each, truth in pairs], 0.05)
    assert_covers([holds(each, truth, "band_").all() for each, truth in pairs], 0.08)


def test_a_band_over_all_combinations_of_two_coefficients_is_scheffes():
    angles = np.linspace(0, np.pi, 200)
    found = Errors(np.eye(2)).multiplier(0.95, np.c_[np.cos(angles), np.sin(angles)])
    assert found == pytest.approx(stats.chi2.ppf(0.95, 2) ** 0.5, rel=0.05)


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: 0.5 + 5 * t,
        lambda t: 2 + np.sin(6 * t),
        lambda t: 1.5 + 2 * np.exp(-70 * (t - 0.4) ** 2),
    ],
    ids=["line", "wave", "bump"],
)
def test_an_additive_band_holds_a_bend_that_the_fit_may_smooth_away(rate):
    ages, held = np.linspace(0, 1, 2001), []
    hazard = integrate.cumulative_trapezoid(rate(ages), ages, initial=0)
    for seed in range(150):
        levels = np.random.default_rng(seed).exponential(size=400)
        jumps = one_pair(np.interp(levels, hazard, ages), censored=levels > hazard[-1])
        curve = pdmp.estimate(jumps, "additive").curves
        held.append(holds(curve, rate(curve["time"]), "band_").all())
    assert np.mean(held) > 0.95 - 3 * (0.05 * 0.95 / 150) ** 0.5


def test_the_weakest_plausible_penalty_is_that_of_a_naive_search():
    """In a linear Gaussian model, Laplace's evidence is the density of the data."""
    random = np.random.default_rng(1)
    design, data = random.normal(size=(30, 4)), random.normal(size=30)

    def fitted(factor):
        penalty = np.array([1e-3, 40 * factor, 90 * factor, 200 * factor])
        covariance = np.linalg.inv(design.T @ design + np.diag(penalty))
        marginal = stats.multivariate_normal(cov=np.eye(30) + design / penalty @ design.T)
        coefficients = covariance @ design.T @ data
        return PenalisedFit(
            coefficients, marginal.logpdf(data), design.T @ design, penalty, covariance
        )

    fit, others = fitted(1), [fitted(10 ** (-k / 4)) for k in range(20)]
    least = fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    weakest = [each for each in others if each.log_likelihood >= least][-1]
    shift = weakest.coefficients - fit.coefficients
    assert weakest.penalty[1] < 20
    np.testing.assert_allclose(
        rough_covariance(fit, [np.arange(1, 4)], 0.95), weakest.covariance + np.outer(shift, shift)
    )


def test_a_smooth_term_and_its_band():
    pointwise, whole = [], []
    for seed in range(150):
        random = np.random.default_rng(seed)
        z = random.uniform(-2, 2, 1500)
        jumps = one_pair(random.exponential(np.exp(-np.sin(1.5 * z))), z=z)
        curve = pdmp.estimate(jumps, "additive", terms="s(z)", confidence=LEVEL).table("smooths")
        truth = np.sin(1.5 * curve["value"]) - np.sin(1.5 * z).mean()
        pointwise.append(holds(curve, truth).iloc[seed % len(curve)])
        whole.append(holds(curve, truth, "band_").all())
    assert_covers(pointwise, cautious=0.13)  # it has the doubt about the level too
    assert_covers(whole, cautious=0.15)


def test_the_curves_of_groups_and_the_band_of_their_ratio():
    pointwise, whole = [], []
    for seed in range(150):
        random, treated = np.random.default_rng(seed), np.arange(600) % 2
        ages = random.exponential(1 / (1 + treated))
        jumps = one_pair(ages.clip(max=1), censored=ages > 1, arm=treated)
        table = pdmp.estimate(jumps, groups="arm", confidence=LEVEL).table("groups")
        table = table[table["group"] == table["group"].iloc[-1]]
        pointwise.append(holds(table, 2).iloc[len(table) // 3])
        whole.append(holds(table, 2, "ratio_").all())
    assert_covers(pointwise)
    assert_covers(whole, cautious=0.15)  # it allows for a bend, and here there is none


def test_parameters_and_effects():
    samples = (trial(seed, effect=0.5).drop(columns="trajectory") for seed in range(300))
    options = {"family": "weibull", "terms": "arm", "confidence": LEVEL}
    fits = [pdmp.estimate(each, "parametric", **options) for each in samples]
    for row, truth in enumerate([1.5, 1]):
        assert_covers([holds(fit.parameters, truth)[row] for fit in fits])
    assert_covers([holds(fit.effects, np.exp(0.5))[0] for fit in fits])


def test_the_integral_of_a_constant_rate_has_the_bounds_of_its_logarithm():
    jumps = one_pair(np.random.default_rng(1).exponential(size=100))
    factor = np.exp(stats.norm.ppf(0.975) / 100**0.5)
    total = 2 / jumps["duration"].mean()
    fit = pdmp.estimate(jumps, "parametric", family="exponential")
    found = fit.cumulative_hazard_at(2.0, interval=True).iloc[0]
    assert found[["lower", "upper"]].tolist() == pytest.approx(
        [total / factor, total * factor], 1e-3
    )


@pytest.mark.parametrize("options", [{}, {"family": "exponential"}])
def test_errors_by_trajectory_are_bell_and_mccaffreys(options):
    """With a constant rate in each arm, a trajectory's leverage is its share of the arm's time."""
    jumps = trial(1, patients=12, visits=8, variance=0.5)
    jumps["jumped"] = ~jumps["censored"]
    variance = 0
    for _, arm in jumps.groupby("arm"):
        events, spent = arm.groupby("trajectory")[["jumped", "duration"]].sum().to_numpy(float).T
        leverage = spent / spent.sum()
        residuals = events - leverage * events.sum()
        variance += (residuals**2 / (1 - leverage)).sum() / events.sum() ** 2
    fit = pdmp.estimate(jumps, "parametric" if options else "additive", terms="arm", **options)
    assert fit.effects["std_error"][0] == pytest.approx(variance**0.5, rel=1e-3)


def test_the_chances_of_the_transition_law():
    held = []
    for seed in range(300):
        random = np.random.default_rng(seed)
        ages = random.exponential(size=600)
        jumps = one_pair(ages).assign(next_state=1.0 * (random.random(600) < 0.2 + 0.1 * ages))
        fit = pdmp.estimate(jumps, "parametric", family="exponential", confidence=LEVEL)
        law = fit.transition_law().query("next_state == 1")
        held.append(holds(law, 0.2 + 0.1 * law["time"]).iloc[seed % len(law)])
    assert_covers(held, cautious=0.03)


def test_the_mean_landing_point():
    held = []
    for seed in range(200):
        random = np.random.default_rng(seed)
        start, ages = random.uniform(1, 2, 400), random.uniform(0, 1, 400)
        landed = (start + ages) * random.normal(0.5, 0.05, 400)
        jumps = pd.DataFrame({"state": start, "duration": ages, "next_state": landed})
        options = {"family": "exponential", "flow": "x + t", "confidence": LEVEL}
        law = pdmp.estimate(jumps, "parametric", **options).transition_law()
        held.append(holds(law, law["position"] / 2).iloc[seed % len(law)])
    assert_covers(held, cautious=0.03)
