import numpy as np
import pandas as pd
import pytest
from samples import METHODS, exponential, one_pair, random_table

import pdmp
from pdmp.report.figures.fit import FIGURES

CONTINUOUS = pd.DataFrame(
    {"state": np.linspace(0, 1, 400), "duration": exponential(400)["duration"]}
)
CASES = [(random_table(1), method) for method in METHODS]
CASES += [
    (one_pair([1.0]), "adaptive"),
    (one_pair([1.0]), "pooled"),
    (one_pair([0, 0.0]), "projection"),
    (CONTINUOUS, "pooled"),
]
CASES += [(one_pair([1.0, 2], censored=True, next_state=np.nan), "adaptive")]


@pytest.mark.parametrize(("jumps", "method"), CASES)
def test_every_figure_draws_whatever_the_data(jumps, method):
    fit = pdmp.estimate(jumps, method, **METHODS[method])
    for kind in FIGURES:
        assert fit.plot(kind)._repr_png_().startswith(b"\x89PNG")


def test_the_rates_figure_shows_the_table():
    fit = pdmp.estimate(random_table(2))
    (axes,) = fit.plot().axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), fit.rates[["state", "rate"]])


@pytest.mark.parametrize(("power", "scale"), [(1, "linear"), (5, "log")])
def test_time_is_logarithmic_where_durations_span_decades(power, scale):
    fit = pdmp.estimate(exponential(3000) ** power)
    assert fit.plot("curves").axes[0].get_xscale() == scale
