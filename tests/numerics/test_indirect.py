"""Matching scores, on a linear model whose answer is known.

The truth is normal with the mean β and unit variance, and is seen as A·truth + noise.
"""

import numpy as np
import pytest

from pdmp.numerics.indirect import Matching, Target, Trial
from pdmp.numerics.sandwich import Errors

SIZE, NOISE = 400, 0.5
MIXING = np.array([[0.7, 0.2], [-0.1, 0.5]])
SEEN = np.array([1.0, 2.0])
FREE = np.zeros(2, bool)


def trial(beta, copies, random):
    true = random.normal(size=(SIZE * copies, 2))
    found = (beta + true) @ MIXING.T + NOISE * random.normal(size=true.shape) - SEEN
    return Trial(np.array(beta), found, true, true.T @ true, copies)


def target(penalty=0.0):
    return Target(SEEN, np.eye(2) / (SIZE + penalty), np.full(2, penalty), ~FREE)


def solved(target, held=FREE, start=(0.0, 0.0)):
    random, beta = np.random.default_rng(0), np.array(start)
    for _ in range(5):
        trials = [trial(beta + shift * ~held, 60, random) for shift in (0.05, 0)]
        matching = Matching.of(trials, target, held)
        beta[matching.free] += matching.step
    return beta, matching


def test_the_solution_and_its_errors_are_those_of_inverting_the_measurement():
    beta, matching = solved(target())
    back = np.linalg.inv(MIXING)
    lost = NOISE**2 * back @ back.T / SIZE
    assert beta == pytest.approx(back @ SEEN, abs=0.02)
    assert matching.simulation_covariance == pytest.approx(lost / 120, rel=0.1, abs=1e-6)
    robust = np.array([[2, 0.5], [0.5, 1]]) / SIZE
    errors = matching.errors(Errors(np.eye(2) / SIZE, robust))
    assert errors.model == pytest.approx(np.eye(2) / SIZE + lost, rel=0.06, abs=6e-5)
    assert errors.robust == pytest.approx(back @ robust @ back.T, rel=0.06, abs=2e-4)


def test_the_errors_include_that_of_a_small_simulation():
    matching = Matching.of([trial([0.3, 4.0], 1, np.random.default_rng(1))], target(), FREE)
    total = np.diag(matching.errors(Errors(np.eye(2) / SIZE)).model)
    assert total == pytest.approx(matching.std_errors**2 + np.diag(matching.simulation_covariance))
    assert (total > 1.2 * matching.std_errors**2).all()


def test_a_penalty_holds_the_solution_near_the_uncorrected_one():
    beta, _ = solved(target(penalty=SIZE))
    assert beta == pytest.approx(np.linalg.solve(MIXING + np.eye(2), 2 * SEEN), abs=0.02)


def test_with_a_coefficient_held_the_other_meets_both_equations_by_least_squares():
    beta, _ = solved(target(), held=np.array([True, False]))
    column = MIXING[:, 1]
    assert beta == pytest.approx([0, column @ SEEN / (column @ column)], abs=0.05)
