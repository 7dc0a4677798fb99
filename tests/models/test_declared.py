import pandas as pd
import pytest
from samples import ROOT
from scipy import stats

import pdmp
from pdmp.models.declared import build_model
from pdmp.study.config.loading import load_config

TCP = {
    "states": [0, "1/3", "2/3"],
    "flow": "x + t",
    "exit_time": "1 - x",
    "rate": "a*x",
    "parameters": {"a": 20},
}
TCP["kernel"] = "1 / (1 + abs(y - x/2)^0.25)"


def test_formulas_give_the_built_in_model():
    expected = pdmp.simulate(pdmp.models.tcp("20*x", 3), 3000, seed=1)
    pd.testing.assert_frame_equal(pdmp.simulate(build_model(TCP), 3000, seed=1), expected)


def test_the_channel_has_weibull_dwells():
    entry = load_config([ROOT / "examples" / "ion_channel.yaml"])["models"]["channel"]
    dwells = pdmp.simulate(build_model(entry), 20_000, seed=1).groupby("state")["duration"]
    for state, shape, scale in [("closed", 1, 4), ("open", 2, 1.5), ("inactive", 3, 10)]:
        assert (
            stats.kstest(dwells.get_group(state), stats.weibull_min(shape, scale=scale).cdf).pvalue
            > 1e-3
        )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"parameters": {"t": 1}}, "reserved"),
        ({"flow": {"z": "t"}}, "Unknown coordinate"),
        ({"rate": {"open": 1}}, "by mode"),
        ({"states": [[0, 1]]}, "one value for each"),
    ],
)
def test_bad_entries(change, cause):
    with pytest.raises(pdmp.InputError, match=cause):
        build_model(TCP | change)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("x = 1", "defines no 'model'"),
        ("model = 3", "must be a pdmp.Model"),
        ("\n1/0", "line 2.*ZeroDivision"),
    ],
)
def test_bad_files(tmp_path, code, cause):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(pdmp.InputError, match=cause):
        build_model({"file": str(tmp_path / "mine.py")})
