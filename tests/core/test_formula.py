import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdmp import InputError
from pdmp.core.formula import Formula

X = np.linspace(0.1, 2, 9)
TOKENS = [
    *"x1.e()+-*/^%<=,[]_j'",
    " if ",
    " else ",
    " not ",
    " and ",
    "max",
    "exp",
    "lambda:",
    "9" * 400,
]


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


def _binary(parts):
    (left, a), sign, (right, b) = parts
    operation = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
    with np.errstate(all="ignore"):
        value = (a < b) * 1.0 if sign == "<" else operation[sign](a, b)
    return f"({left}) {sign} ({right})", value


def _call(parts):
    name, (text, value) = parts
    with np.errstate(all="ignore"):
        return f"{name}({text})", {"-": np.negative}.get(name, getattr(np, name, None))(value)


LEAVES = st.just(("x", X)) | st.floats(0, 1e6).map(lambda value: (repr(value), value + 0 * X))
TREES = st.recursive(
    LEAVES,
    lambda tree: (
        st.tuples(tree, st.sampled_from("+-*/^<"), tree).map(_binary)
        | st.tuples(st.sampled_from(["-", "exp", "log", "sqrt", "abs", "tanh"]), tree).map(_call)
    ),
    max_leaves=12,
)


@given(TREES)
def test_any_tree_of_operations_gives_what_numpy_gives(tree):
    text, expected = tree
    np.testing.assert_allclose(Formula(text, ["x"])(x=X), expected, rtol=1e-9)


@settings(max_examples=400)
@given(st.text(max_size=12) | st.lists(st.sampled_from(TOKENS), max_size=8).map("".join))
def test_any_text_is_arithmetic_or_refused(text):
    try:
        value = Formula(text, ["x"])(x=X)
    except InputError as error:
        assert "formula" in str(error)
    else:
        assert (value.shape, value.dtype) == (X.shape, float)
