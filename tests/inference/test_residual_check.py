import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from samples import censor, exponential

import pdmp


def test_the_limit_is_hall_and_wellners_where_the_curve_is_furthest_out():
    """Under heavy censoring the band widens late, which is where this wrong rate shows."""
    jumps = censor(exponential(400), 3, seed=1)
    jumps["duration"] **= 0.6
    fit = pdmp.estimate(jumps, "parametric", family="exponential")
    residuals = np.sort(fit.residuals["residual"])
    curve = KaplanMeierFitter().fit(fit.residuals["residual"], ~fit.residuals["censored"])
    gaps = abs(curve.predict(residuals).to_numpy() - np.exp(-residuals))
    at_risk = np.arange(400, 0, -1)
    variance = 400 * np.cumsum(np.diff(residuals, prepend=0) / at_risk)
    widths = np.maximum(np.exp(-residuals) * (1 + variance), 1) / 400**0.5
    worst = (gaps / widths).argmax()
    critical = np.sqrt(-np.log(0.01 / 2) / 2)  # Kolmogorov's, at 1%
    assert widths[worst] > 1.02 / 400**0.5
    found = fit.residual_check.loc[0, ["distance", "limit"]].tolist()
    assert found == pytest.approx([gaps[worst], critical * widths[worst]])
