"""The warning of a covariate's far values."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pdmp


@pytest.mark.parametrize(("terms", "warns"), [("x", False), ("x + growth", True)])
def test_a_far_value_warns_in_a_term_and_not_in_the_flow_alone(terms, warns):
    random = np.random.default_rng(0)
    growth = np.append(50, random.normal(1, 0.05, 199))
    table = pd.DataFrame(
        {
            "state": random.uniform(1, 2, 200),
            "duration": random.weibull(3, 200) / growth,
            "growth": growth,
        }
    )
    with warnings.catch_warnings(action="ignore", category=pdmp.DataWarning):
        fit = pdmp.estimate(table, "additive", terms=terms, flow="x + growth*t")
    assert any("growth at 50 or beyond" in each for each in fit.warnings) == warns
