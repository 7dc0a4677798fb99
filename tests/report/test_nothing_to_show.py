"""Late groups, laws with terms and final states: no figure or sentence may mislead on them."""

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.report.answer.sections import sections_of


def figures_of(fit):
    return [kind for section in sections_of(fit) for kind in section.figures]


def entering(first_ages):
    """Two groups with one law, whose median is 68.4."""
    random = np.random.default_rng(1)
    arm = random.choice(["a", "b"], 3000)
    entry = np.where(arm == "a", *first_ages) + random.uniform(0, 10, 3000)
    table = pd.DataFrame({"duration": 75 * random.weibull(4, 3000), "observed_from": entry})
    return table.assign(arm=arm).query("duration > observed_from")


def test_a_group_that_enters_late_is_a_warning_and_its_curve_starts_there():
    with pytest.warns(pdmp.DataWarning, match="group b is seen only from the age 70"):
        fit = pdmp.estimate(entering([20, 70]), groups="arm")
    assert fit.table("group_summary")["observed_from"].round().tolist() == [20, 70]
    assert [round(line.get_xdata()[0]) for line in fit.plot("survival").axes[0].lines] == [20, 70]
    assert "observed_from" in repr(fit).split("Rate ratio")[0]


def test_groups_that_enter_before_the_jumps_have_comparable_medians():
    summary = pdmp.estimate(entering([10, 30]), groups="arm").table("group_summary")
    assert (summary["median_lower"] < 68.4 * 1.01).all() and (summary["median_upper"] > 68).all()


def test_a_law_with_terms_says_whose_its_parameters_are_and_has_no_pooled_histogram():
    random = np.random.default_rng(2)
    z = (np.arange(1000) % 5 > 1) * 1
    table = pd.DataFrame({"duration": 10 * random.weibull(2, 1000) / (1 + 2 * z), "z": z})
    fit = pdmp.estimate(table, "parametric", family="weibull", terms="z")
    assert fit.parameters["estimate"].tolist() == pytest.approx([2, 10], rel=0.08)
    assert "each number at 0" in " ".join(repr(fit).split())
    assert "durations" not in figures_of(fit)


def test_a_law_does_not_pass_its_shape_off_as_that_of_the_data():
    table = pd.DataFrame({"duration": np.random.default_rng(3).weibull(2, 500)})
    assert "no change seen" not in repr(pdmp.estimate(table, "parametric", family="exponential"))


@pytest.mark.parametrize("kind", ["curves", "durations"])
def test_a_final_state_has_no_panel(kind):
    durations = np.random.default_rng(4).exponential(size=400)
    states = np.tile(["well", "dead"], 200)
    table = pd.DataFrame({"state": states, "duration": durations, "censored": states == "dead"})
    fit = pdmp.estimate(table.assign(trajectory=np.arange(400) // 2))
    figure = fit.plot(kind)
    assert [panel.get_title() for panel in figure.axes] == ["State well (n = 200)"]
    assert "most visited" not in figure.get_suptitle()
    assert not figures_of(pdmp.estimate(table[states == "dead"]))


def test_causes_that_are_numbers_are_called_causes():
    random = np.random.default_rng(5)
    table = pd.DataFrame({"duration": random.exponential(size=300), "arm": ["a", "b"] * 150})
    table = table.assign(why=random.integers(1, 3, 300), censored=False)
    jumps = pdmp.read_jumps(table, cause="why", covariates=["arm"])
    fit = pdmp.estimate(jumps, groups="arm", by="transition")
    assert "b to a (cause 2)" in repr(fit)
    assert fit.plot("groups").axes[0].get_title().startswith("cause 1")


def test_too_many_transitions_to_show_are_pointed_to():
    fit = pdmp.estimate(pdmp.simulate(pdmp.models.tcp(rate=5, states=10), n=4000, seed=1))
    assert f"incidence of {len(fit.table('causes'))} transitions" in repr(fit)


def test_a_factor_named_like_the_groups_leaves_their_ratio():
    table = entering([0, 0]).assign(farm=lambda rows: np.where(rows.index % 2, "x", "y"))
    fit = pdmp.estimate(table.replace({"arm": {"b": "_b"}}), groups="arm", terms="s(t) + farm")
    assert "Rate ratio of a to _b, given farm" in repr(fit)
    assert len(fit.plot("survival").legends[0].get_texts()) == 2


@pytest.mark.slow
def test_files_of_an_earlier_fit_are_not_left_in_silence(tmp_path):
    (tmp_path / "group_summary.csv").write_text("earlier")
    with pytest.warns(pdmp.DataWarning, match="not from this fit.*group_summary.csv"):
        pdmp.estimate(entering([0, 0])).save(tmp_path)
    assert (tmp_path / "group_summary.csv").read_text() == "earlier"
