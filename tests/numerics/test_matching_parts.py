"""The parts of matched scores and of a random effect's spread, on linear models."""

import numpy as np
import pytest

from pdmp.numerics.indirect import Matching, Target, Trial
from pdmp.numerics.likelihood import Hazards
from pdmp.numerics.random_effect import Members, Posterior
from pdmp.numerics.spread import Trial as SpreadTrial
from pdmp.numerics.spread import fit_spread

# The truth is normal with the mean β and unit variance, and is seen as KEPT · truth + noise.
SIZE, NOISE, COPIES = 400, 0.5, 100
KEPT = np.array([0.9, 0.3])
SEEN = np.array([1.0, 2.0])
NONE_HELD = np.zeros(2, bool)


def matching_of(betas, penalty=0.0):
    random, trials = np.random.default_rng(0), []
    for beta in betas:
        true = random.normal(size=(SIZE * COPIES, 2))
        found = KEPT * (beta + true) + NOISE * random.normal(size=true.shape) - SEEN
        trials.append(Trial(beta, found, true, true.T @ true, COPIES))
    target = Target(SEEN, np.eye(2) / (SIZE + penalty), np.full(2, penalty), ~NONE_HELD)
    return Matching.of(trials, target, NONE_HELD)


def test_a_penalty_adds_to_the_scatter_as_a_prior_does():
    variances = (KEPT**2 + NOISE**2 + 1) / (KEPT + 1) ** 2 / SIZE
    assert matching_of([SEEN], SIZE).std_errors ** 2 == pytest.approx(variances, rel=0.03)


def test_the_weakest_contrast_is_the_coefficient_that_is_least_kept():
    contrast, shift = matching_of([SEEN]).weakest()
    error = np.sqrt((1 + (NOISE / KEPT[1]) ** 2) / SIZE)
    assert np.abs(contrast) * error == pytest.approx([0, 1], abs=0.04)
    assert np.abs(shift) / error == pytest.approx([0, 1], abs=0.04)


def test_the_score_of_the_spread_allows_for_an_estimated_mean():
    """Levels with many jumps are normal means of the variance v = σ² + 1/jumps.

    With their mean estimated, the score in log σ is σ²/v (S/v - (G - 1)) for the sum of squares S.
    """
    jumps, spread, means = 2000, 0.4, np.array([-0.5, -0.1, 0.2, 0.4])
    count, variance = len(means), spread**2 + 1 / jumps
    members = Members(
        np.arange(count), count, np.ones(count, bool), np.zeros(count), np.full(count, jumps)
    )
    hazards = Hazards(np.exp(-means), np.zeros(count))
    posterior = Posterior(members, hazards, spread)
    loadings = members.sum(-posterior.loading.at_risk * hazards.cumulative)
    score = posterior.spread_score(loadings[:, None], np.array([[variance / count]]))
    expected = spread**2 / variance * (means @ means / variance - (count - 1))
    assert score == pytest.approx(expected, abs=0.01)


def test_a_coefficient_that_follows_the_spread_takes_on_its_error():
    def fit_at(spread, start):
        variance = spread**2 + 0.1
        score = 11 * spread**2 / variance * (2 / variance - 1)
        return SpreadTrial(np.array([5.0, -3 * spread]), score)

    found = fit_spread(fit_at, np.zeros(2), np.full(12, 10.0), 0.95)
    assert found.sensitivity == pytest.approx([0, -3 * found.std_error], rel=0.02)
