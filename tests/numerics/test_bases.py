"""The orthonormal bases of the projection."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest

from pdmp.numerics.bases import BASES, basis_size, make_basis


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("size", [1, 2, 4, 5, 9, 10, 11, 54, 200])
def test_orthonormal(name, size):
    pieces = max(size - 3, 1) * 8
    nodes, weights = np.polynomial.legendre.leggauss(40)
    points = ((np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces).ravel()
    values = make_basis(name, size)(points)
    gram = values * np.tile(weights / 2 / pieces, pieces) @ values.T
    np.testing.assert_allclose(gram, np.eye(size), atol=1e-10)


@pytest.mark.parametrize("size", [9, 24])
def test_splines_are_the_exact_gram_schmidt_of_the_truncated_powers(size):
    terms = [(Fraction(0), power) for power in range(4)]
    terms += [(Fraction(knot, size - 3), 3) for knot in range(1, size - 3)]

    def product(first, second):
        """Integrate (s − a)₊^p (s − b)₊^q over [0, 1], by the binomial theorem in s − b."""
        (a, p), (b, q) = sorted([first, second])
        return sum(
            comb(p, i) * (b - a) ** (p - i) * (1 - b) ** (q + i + 1) / (q + i + 1)
            for i in range(p + 1)
        )

    gram = np.array([[product(a, b) for b in terms] for a in terms])
    points = [Fraction(i, 37) for i in range(38)]
    values = np.array([[max(x - knot, 0) ** power for x in points] for knot, power in terms])
    # Eliminating in the Gram matrix is Gram-Schmidt, and leaves the squared norms on its diagonal.
    for i in range(size):
        for j in range(i + 1, size):
            share = gram[j, i] / gram[i, i]
            gram[j] -= share * gram[i]
            values[j] -= share * values[i]
    exact = values.astype(float) / np.sqrt(np.diag(gram).astype(float))[:, None]
    np.testing.assert_allclose(
        make_basis("spline", size)(np.array(points, float)), exact, atol=1e-8
    )


@pytest.mark.parametrize("name", BASES)
def test_automatic_size_grows_and_meets_the_papers_condition(name):
    """The paper needs γ_n = sup |Σ_p B_p(0) B_p(s)| to be o(√n)."""
    sizes = []
    ratios = []
    for n in (10**3, 10**5, 10**7):
        sizes.append(basis_size(name, "auto", n))
        values = make_basis(name, sizes[-1])(np.linspace(0, 1, 501))
        ratios.append(np.abs(values[:, 0] @ values).max() / n**0.5)
    assert sizes[0] < sizes[1] < sizes[2]
    assert ratios[0] > ratios[1] > ratios[2]
