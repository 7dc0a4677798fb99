"""The integral over a level's effect, and the search for the spread, against direct sums."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from pdmp.numerics.likelihood import Hazards
from pdmp.numerics.random_effect import Members, Posterior
from pdmp.numerics.spread import Trial, fit_spread


def rows_of(width):
    """Levels with no jump, with one, with many, and with no row at all."""
    random = np.random.default_rng(1)
    level = np.repeat([0, 1, 2, 3], [1, 2, 6, 400])
    event = (random.random(len(level)) < 0.8) & (level > 0)
    members = Members(level, 5, event, width * event, random.integers(1, 4, len(level)))
    return members, Hazards(3 * random.exponential(size=len(level)), random.normal(size=len(level)))


def direct_log_likelihood(members, hazards, level, spread):
    effects = np.linspace(-9 * spread - 3, 9 * spread + 3, 8001)
    total = stats.norm.logpdf(effects, scale=spread)
    for row in np.flatnonzero(members.level == level):
        rate, width = np.exp(hazards.log_rate[row] + effects), members.width[row]
        density = -np.expm1(-rate * width) / width if width else rate
        value = members.event[row] * np.log(density) - hazards.cumulative[row] * np.exp(effects)
        total += members.weight[row] * value
    return total.max() + np.log(integrate.simpson(np.exp(total - total.max()), x=effects))


@pytest.mark.parametrize("width", [0.0, 1.5])
@pytest.mark.parametrize("spread", [0.1, 1, 4])
def test_the_likelihood_is_the_integral(spread, width):
    members, hazards = rows_of(width)
    expected = [direct_log_likelihood(members, hazards, level, spread) for level in range(5)]
    found = Posterior(members, hazards, spread).log_likelihoods
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("width", [0.0, 1.5])
def test_score_and_information_are_the_derivatives(width):
    members, hazards = rows_of(width)

    def total(shift=0.0, spread=0.8):
        shifted = Hazards(hazards.cumulative * np.exp(shift), hazards.log_rate + shift)
        return Posterior(members, shifted, spread).log_likelihoods.sum()

    posterior, step = Posterior(members, hazards, 0.8), 1e-3
    score, loading = (
        members.sum(each.at_jump - each.at_risk * hazards.cumulative)
        for each in (posterior.expected, posterior.loading)
    )
    complete = members.sum(posterior.curvature + posterior.expected.at_risk * hazards.cumulative)
    assert score.sum() == pytest.approx((total(step) - total(-step)) / (2 * step), rel=1e-5)
    curvature = (2 * total() - total(step) - total(-step)) / step**2
    assert (complete - loading**2).sum() == pytest.approx(curvature, rel=1e-3)
    slope = (total(spread=0.8 * np.exp(step)) - total(spread=0.8 * np.exp(-step))) / (2 * step)
    assert posterior.spread_score(loading[:, None], np.zeros((1, 1))) == pytest.approx(slope, 1e-4)


@pytest.mark.parametrize("scatter", [0.05, 0.15, 2.0])
def test_the_spread_of_normal_means_has_its_closed_form(scatter):
    """Twelve means of variance σ² + 0.1 have this sample variance."""

    def log_likelihood(spread):
        return -11 / 2 * (np.log(spread**2 + 0.1) + scatter / (spread**2 + 0.1))

    def fit_at(spread, start):
        variance = spread**2 + 0.1
        return Trial(start, 11 * spread**2 / variance * (scatter / variance - 1))

    found = fit_spread(fit_at, np.zeros(1), np.full(12, 10.0), 0.95)
    best = np.sqrt(max(scatter - 0.1, 0))

    def excess(spread):
        return log_likelihood(spread) - log_likelihood(best) + stats.chi2.ppf(0.95, 1) / 2

    lower = 0 if excess(0) > 0 else optimize.brentq(excess, 0, best)
    expected = [best, lower, optimize.brentq(excess, best, 10)]
    np.testing.assert_allclose([found.estimate, found.lower, found.upper], expected, rtol=0.015)
