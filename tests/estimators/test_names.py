"""A name or a bracket in the terms means what the user meant, or else that is said."""

import numpy as np
import pytest
from samples import one_pair

import pdmp


def sample(**names):
    random = np.random.default_rng(1)
    a, b = random.normal(size=(2, 800))
    arm = random.choice(["ctl", "drug"], 800)
    jumps = one_pair(random.exponential(np.exp(0.7 * (b - a))), a=a, b=b, arm=arm)
    return jumps.rename(columns=names)


def effects(jumps, terms):
    return pdmp.estimate(jumps, "additive", terms=terms).effects["estimate"].to_numpy()


@pytest.mark.parametrize(
    "terms", ["{}*arm", "arm:{}", "{}^2", "{} ** 2", "t + {}", "(a + b + t):arm + {}"]
)
def test_a_sum_in_brackets_is_one_number_with_a_warning(terms):
    with pytest.warns(pdmp.DataWarning, match="computed as one number"):
        found = effects(sample(), terms.format("(a + b)"))
    summed = sample().eval("both = a + b")
    expected = effects(summed, terms.format("both").replace("(a + b + t)", "I(a + b + t)"))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    "terms",
    ["I(a + b)*arm", "I((a + b)^2)", "(a - b)*arm", "(a + 1)", "s(a + b)", "(a + 1)/(b + 9)"],
)
def test_plain_arithmetic_has_no_warning(terms):
    effects(sample(), terms)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "additive", "terms": "t"},
        {"method": "additive", "terms": "s(t) + b"},
        {"method": "parametric", "rate": "k*exp(c*t)", "parameters": {"k": 1, "c": 0}},
    ],
)
def test_a_column_called_t_is_not_passed_over_in_silence(options):
    with pytest.warns(pdmp.DataWarning, match="t is the age of the sojourn, and not the table's"):
        fit = pdmp.estimate(sample(a="t"), **options)
    assert len(fit.warnings) == 1


def test_a_column_called_t_is_no_doubt_if_no_term_names_it():
    pdmp.estimate(sample(a="t"), "additive")
    effects(sample(a="t"), "b")


@pytest.mark.parametrize(
    ("a", "b", "terms"),
    [
        ("a b", "ab", "`a b` + `ab`"),
        ("a b", "a  b", "`a b` + `a  b`"),
        ("class", "yield", "class + yield"),
        ("lambda", "in", "lambda + (1*in)"),
        ("1B", "dose_\u00b5g", "`1B` + `dose_\u00b5g`"),
    ],
)
def test_odd_names_are_fitted(a, b, terms):
    np.testing.assert_allclose(effects(sample(a=a, b=b), terms), effects(sample(), "a + b"))


@pytest.mark.parametrize(
    ("column", "terms", "mend"),
    [
        ("1B", "1B", "backticks"),
        ("2020", "2020", "backticks"),
        ("body weight", "body weight", "backticks"),
        ("weight (kg)", "weight (kg)", "backticks"),
        ("IL-6", "IL-6", "backticks"),
        ("mg/kg", "mg/kg", "backticks"),
        ("dose_\u00b5g", "dose_\u00b5g", "write `dose_\u00b5g`"),
        ("Age", "age", "write `Age`"),
        ("body weight", "body_weight", "write `body weight`"),
    ],
)
def test_a_name_that_cannot_be_read_gets_its_mend(column, terms, mend):
    with pytest.raises(pdmp.InputError, match=mend):
        effects(sample(a=column), terms)


def test_compare_warns_of_a_sum_in_brackets():
    with pytest.warns(pdmp.DataWarning, match="computed as one number"):
        pdmp.compare(sample(), {"sum": {"terms": "(a + b)*arm"}, "a": {"terms": "a"}})
