"""The smoothers' building blocks, against their equations solved in a slower and plainer way."""

import numpy as np
import pytest
from scipy import interpolate, stats

from pdmp.numerics.bsplines import bsplines
from pdmp.numerics.intervals import band_value, poisson_sum_interval
from pdmp.numerics.local_linear import EDGES, kernel_weights
from pdmp.numerics.panels import refine
from pdmp.numerics.pspline import _WorkingModel


def test_bsplines_are_scipys():
    points = np.linspace(0, 1, 41)
    knots = np.arange(-3, 10) / 6
    expected = interpolate.BSpline.design_matrix(points, knots, 3).toarray().T
    np.testing.assert_allclose(bsplines(points, 9), expected, atol=1e-14)


@pytest.mark.parametrize("index", [1, 6, 15])
def test_the_diagonal_model_gives_the_penalised_fit_and_its_evidence(index):
    random = np.random.default_rng(1)
    design = random.normal(size=(7, 30))
    information = design @ design.T
    score = design @ random.normal(size=30)
    model = _WorkingModel.diagonalise(information, score)

    precision = model.precisions[index]
    penalised = information + precision * np.diag([0, 0, 1, 1, 1, 1, 1])
    fit = np.linalg.solve(penalised, score)
    np.testing.assert_allclose(model.fit(model.variances[index] * model.scores), fit)

    def log_integral(matrix, vector):
        """Give log ∫ exp(bᵀβ − βᵀAβ/2) dβ, but for the powers of 2π."""
        return (vector @ np.linalg.solve(matrix, vector) - np.linalg.slogdet(matrix)[1]) / 2

    with_curves = log_integral(penalised, score) + 5 * np.log(precision) / 2
    line_alone = log_integral(information[:2, :2], score[:2])
    assert model.log_evidence[index] == pytest.approx(with_curves - line_alone)


def test_the_local_linear_kernel_is_exact_for_a_line_up_to_the_ends():
    centres = (EDGES[:-1] + EDGES[1:]) / 2
    measure = np.exp(-3 * centres) * np.diff(EDGES)
    targets = np.array([0, 0.03, 0.5, 1])
    density = kernel_weights(targets, 0.2, measure) @ ((2 + 5 * centres) * measure)
    np.testing.assert_allclose(density, 2 + 5 * targets)


def test_gamma_bounds_with_equal_weights_are_the_exact_poisson_bounds():
    counts = np.array([0, 1, 7])
    weight = 0.25
    lower, upper = poisson_sum_interval(weight * counts, weight**2 * counts, weight, 0.9)
    assert lower[0] == 0
    np.testing.assert_allclose(stats.poisson.sf(counts[1:] - 1, lower[1:] / weight), 0.05)
    np.testing.assert_allclose(stats.poisson.cdf(counts, upper / weight), 0.05)


def test_the_tube_formula_gives_the_quantile_of_the_largest_error():
    directions = bsplines(np.linspace(0, 1, 100), 8)
    errors = np.random.default_rng(1).normal(size=(40_000, 8)) @ directions
    largest = np.abs(errors / np.linalg.norm(directions, axis=0)).max(axis=1)
    assert band_value(directions, 0.95) == pytest.approx(np.quantile(largest, 0.95), abs=0.04)


def test_panels_integrate_a_step_and_a_pole():
    def function(times):
        with np.errstate(divide="ignore"):
            return np.array([np.where(times > 0.3, 1.0, 0.0), times**-0.5])

    panels = refine(function, np.array([0.0, 1.0]), 1e-12)
    np.testing.assert_allclose(panels.integrals.sum(axis=1), [0.7, 2], atol=1e-9)
