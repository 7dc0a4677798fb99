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


@pytest.mark.parametrize("values", [range(40, 70), [0.5, 1, 2]])
def test_one_decimal_comma_is_refused_in_a_file_and_in_a_frame(read, values):
    table = TABLE.assign(age=np.resize(values, 400).astype(object))
    table.loc[3, "age"] = "61,5"
    with pytest.raises(pdmp.InputError, match=r"line 5, column 'age': '61,5' has another decimal"):
        read(table.to_csv(index=False), covariates="age")
    for frame in table, table.astype({"age": str}):
        with pytest.raises(pdmp.InputError, match=r"row 4.*'61,5'"):
            pdmp.estimate(frame, "additive", terms="age")


def test_one_point_among_decimal_commas_is_refused(read):
    with pytest.raises(pdmp.InputError, match=r"line 4.*'2.5' has another decimal mark than ','"):
        read("duration;dose\n1,5;0,5\n2,1;1,5\n0,3;2.5\n", covariates="dose")


def test_codes_with_the_other_mark_stay_text_with_a_warning(read):
    rows = "".join(f"{k},5;2{k}.1\n" for k in range(1, 15))
    with pytest.warns(pdmp.DataWarning, match="'21.1', so each value is taken as a group"):
        assert read(f"duration;code\n{rows}", covariates="code", decimal=",")["code"][0] == "21.1"


def test_a_multiple_choice_stays_text(read):
    answers = np.resize(["1", "2", "1,2"], 400).tolist()
    assert read(TABLE.assign(q=answers).to_csv(), covariates="q")["q"].tolist() == answers
