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


def effects_of(values, terms="g", **options):
    jumps = pdmp.read_jumps(TABLE.assign(g=values), covariates="g", **options)
    return pdmp.estimate(jumps, "parametric", family="exponential", terms=terms).effects


@pytest.mark.parametrize(
    "word", ["<NA>", "#VALUE!", "#NULL!", "#DIV/0!", "NaT", "missing", "(Missing)", "Unknown", "--"]
)
def test_a_word_for_missing_is_no_silent_level(word):
    values = [word] * 8 + list(GROUP[8:])
    with pytest.warns(pdmp.DataWarning, match="is taken as a group.*--missing"):
        effects_of(values)
    with pytest.warns(pdmp.DataWarning, match="8 of 400 sojourns have no g"):
        assert effects_of(values, missing=word)["term"].tolist() == ["g[WW]"]


@pytest.mark.parametrize("form", ["{}%", "{} y", "{}.5 kg/m2", "${}"])
def test_numbers_with_a_unit_are_no_silent_groups(form):
    with pytest.warns(pdmp.DataWarning, match="look like numbers with a unit"):
        effects_of([form.format(40 + row % 20) for row in range(400)])


@pytest.mark.parametrize("slip", ["61.5.", "6..1", "61-"])
def test_a_malformed_number_among_many_is_refused_unless_they_are_groups(slip):
    values = np.resize([slip, *map(str, range(40, 60))], 400)
    with pytest.raises(pdmp.InputError, match=f"holds '{slip}' among its numbers"):
        effects_of(values)
    assert len(effects_of(values, "factor(g)")) == 20


@pytest.mark.parametrize(
    "levels",
    [
        ["none", "Nat", "drug"],
        ["10 mg", "20 mg", "50 mg"],
        ["0", "1", "2", "3-4"],
        [f"{age}-{age + 4} y" for age in range(20, 80, 5)],
        [f"site {number}" for number in range(12)],
    ],
)
def test_true_groups_raise_no_doubt(levels):
    assert len(effects_of(np.resize(levels, 400))) == len(levels) - 1
