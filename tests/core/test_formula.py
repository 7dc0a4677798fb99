import numpy as np
import pytest

from pdmp import InputError
from pdmp.core.formula import Formula

X = np.linspace(0.1, 2, 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20*x", 20 * X),
        (5, 5 + 0 * X),
        ("-x^2 + 2^3^2", 512 - X**2),
        ("1 − x/4/2", 1 - X / 8),
        ("6 + 4*sin(2*pi*x)", 6 + 4 * np.sin(2 * np.pi * X)),
        ("(0.5 < x <= 1) + (x > 1) - (not x)", 1.0 * (X > 0.5)),
        (
            "3 if x > 1 and x < 1.5 else max(x, 0.5, 0)",
            np.where((X > 1) & (X < 1.5), 3, X.clip(0.5)),
        ),
        ("9^9^9^9", np.inf + X),
        ("+".join(["x"] * 900), 900 * X),
    ],
    ids=lambda value: str(value)[:20],
)
def test_matches_numpy(text, expected):
    np.testing.assert_allclose(Formula(text, ["x"])(x=X), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('f')", "no function"),
        ("x.real", "only numbers"),
        ("[x][0]", "only numbers"),
        ("'a'", "only numbers"),
        ("20x", "products with"),
        ("0,5*x", "comma"),
        ("expp(x)", "Did you mean 'exp'"),
        ("y", "unknown"),
        ("exp(x, 1)", "2 arguments"),
        ("", "not arithmetic"),
        ("(" * 900 + "x" + ")" * 900, "not arithmetic"),
        ("x" + "+x" * 1000, "limit is 2,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refuses_all_but_arithmetic(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text, ["x"])
