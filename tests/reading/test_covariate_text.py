"""Text in a covariate that is no level: a word for missing, or a number written in another way."""

import numpy as np
import pandas as pd
import pytest

import pdmp

random = np.random.default_rng(1)
GROUP = random.choice(["WM", "WW"], 400).astype(object)
TABLE = pd.DataFrame({"duration": random.exponential(np.where(GROUP == "WW", 1 / 3, 1))})


@pytest.mark.parametrize("word", ["NA", "NaN", "#N/A"])
def test_na_among_text_is_missing_and_counted(read, word):
    text = TABLE.assign(g=[word] * 5 + list(GROUP[5:])).to_csv(index=False)
    jumps = read(text, covariates="g")
    assert jumps["g"].isna().tolist() == [True] * 5 + [False] * 395
    assert any(f"5 cell(s) hold {word}" in note for note in jumps.attrs["pdmp"]["notes"])
    with pytest.warns(pdmp.DataWarning, match="5 of 400 sojourns have no g"):
        effects = pdmp.estimate(jumps, "parametric", family="exponential", terms="g").effects
    means = TABLE["duration"][5:].groupby(GROUP[5:]).mean()
    assert effects["term"].tolist() == ["g[WW]"]
    assert effects["estimate"][0] == pytest.approx(np.log(means["WM"] / means["WW"]), abs=1e-3)


def test_na_stays_a_state_and_on_request_a_group(read):
    text = "state,duration,region,ion\nNA,1,NA,Na\nEU,2,EU,K\n"
    jumps = read(text, covariates=["region", "ion"])
    assert jumps[["state", "ion"]].to_numpy().tolist() == [["NA", "Na"], ["EU", "K"]]
    assert read(text, covariates=["region", "ion"], missing="")["region"].tolist() == ["NA", "EU"]
