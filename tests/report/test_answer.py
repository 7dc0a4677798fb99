"""Each kind of fit leads with its own answer, and saves only figures that tell something."""

import gc
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from samples import ROOT

import pdmp
from pdmp.cli.main import main
from pdmp.core.notes import Severity, texts_of
from pdmp.inference.fit.result import analysis_behind
from pdmp.report.answer.sections import sections_of
from pdmp.report.figures.kinds import FURTHER, USUAL
from pdmp.report.fit_report import fit_page
from pdmp.report.page import Provenance
from pdmp.study.summaries.headline import dataset_headline


def trial(size=400):
    """The arm b has a quarter of the rate of a, and the age has no effect."""
    random = np.random.default_rng(1)
    arm = random.choice(["a", "b"], size)
    time, lost = random.exponential(np.where(arm == "a", 1, 4)), random.uniform(2, 8, size)
    return pd.DataFrame(
        {
            "duration": np.minimum(time, lost),
            "censored": lost < time,
            "arm": arm,
            "age": random.normal(60, 10, size),
        }
    )


def fit_of_trial(*method, **options):
    return pdmp.estimate(pdmp.read_jumps(trial(), covariates=["arm", "age"]), *method, **options)


def competing(unknown=0.0):
    random = np.random.default_rng(2)
    kinds = random.choice(["ill", "dead", None], 400, p=[0.7 - unknown, 0.3, unknown])
    table = {"duration": random.exponential(size=400), "next_state": kinds, "censored": False}
    return pd.DataFrame(table | {"arm": random.choice(["a", "b"], 400)})


def window():
    return pdmp.simulate(pdmp.models.tcp(rate=5, states=10), n=4000, seed=1)


def saved(fit, folder, **options):
    """Give the headings of the report, and its figures in their order."""
    fit.save(folder, **options)
    html = (folder / "report.html").read_text()
    figures = re.findall(r"<code>(\w+)\.png</code>", html)
    return list(map(unescape, re.findall(r"<h2[^>]*>([^<]*)</h2>", html))), figures


def drawn(folder):
    return sorted(file.stem for file in folder.glob("*.png"))


CASES = {
    "plain": (fit_of_trial, "Mean jump rate", ["survival", "curves", "durations"]),
    "groups": (lambda: fit_of_trial(groups="arm"), "By arm", ["survival", "groups", "residuals"]),
    "one effect": (
        lambda: fit_of_trial("additive", terms="s(t) + arm"),
        "Effects",
        ["survival", "curves", "residuals"],
    ),
    "terms": (
        lambda: fit_of_trial("additive", terms="s(t) + arm + age"),
        "Effects",
        ["effects", "survival", "curves", "residuals"],
    ),
    "law": (
        lambda: fit_of_trial("parametric", family="weibull"),
        "Parameters",
        ["durations", "survival", "curves", "residuals"],
    ),
    "causes": (
        lambda: pdmp.estimate(competing()),
        "By next state",
        ["incidence", "survival", "curves", "durations"],
    ),
    "paper": (
        lambda: pdmp.estimate(window(), "projection"),
        "Jump rate per unit of time on entering",
        ["rates", "nelson_aalen", "transitions", "survival", "curves", "durations", "residuals"],
    ),
    "pooled": (
        lambda: pdmp.estimate(window(), "pooled", flow="x + t"),
        "Jump rate per unit of time at positions",
        ["rates", "survival", "curves", "durations"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_answer_comes_first_with_the_figures_that_tell_it(case):
    make, caption, figures = CASES[case]
    fit = make()
    assert repr(fit).split("\n\n")[1].startswith(caption)
    assert [kind for section in sections_of(fit) for kind in section.figures] == figures


def test_the_rate_on_entry_follows_only_where_states_are_starting_points():
    moving, plain = repr(pdmp.estimate(window())), fit_of_trial()
    assert moving.index("Mean jump rate") < moving.index("on entering")
    assert "on entering" not in repr(plain) and "rates" in plain.tables
    assert "on entering" in repr(fit_of_trial("kernel"))


def test_groups_are_told_by_their_medians_and_their_ratio():
    fit = fit_of_trial(groups="arm")
    text, effect = repr(fit), fit.effects.iloc[0]
    assert effect["lower"] < 0.25 < effect["upper"]
    assert (
        f"of b to a: {effect['ratio']:.3g} ({effect['lower']:.3g} to {effect['upper']:.3g})" in text
    )
    for row in fit.table("group_summary").itertuples():
        (line,) = re.findall(rf"\n +{row.group} +{row.visits} .*", text)
        assert line.endswith(f"{row.median:.3g} ({row.median_lower:.3g} to {row.median_upper:.3g})")
    assert "Log-rank test: χ²(1)" in text and "Mean jump rate" not in text
    assert "b to a, given age:" in repr(fit_of_trial(groups="arm", terms="s(t) + age"))
    assert "b to a" not in repr(fit_of_trial(groups="arm", terms="s(t) + arm:age + age"))


def test_groups_with_competing_jumps_say_what_their_ratio_counts():
    jumps = pdmp.read_jumps(competing(), covariates=["arm"])
    assert "jumps of every kind" in repr(pdmp.estimate(jumps, groups="arm"))
    apart = repr(pdmp.estimate(jumps, groups="arm", by="transition"))
    assert "jumps of every kind" not in apart and "b to a (to dead):" in apart


@pytest.mark.parametrize("kind", ["survival", "curves", "overlay", "groups", "durations"])
def test_a_figure_of_groups_has_a_named_line_for_each(kind):
    fit = fit_of_trial(groups="arm")
    lines = {
        line.get_label().split()[0]: line.get_xydata()
        for panel in fit.plot(kind).axes
        for line in panel.lines
    }
    rates = {"a": 1, "b": 0.25}
    for group, rate in rates.items():
        at_one = {"survival": np.exp(-rate), "durations": rate * np.exp(-rate)}.get(kind, rate)
        assert np.interp(1, *lines[group].T) == pytest.approx(at_one, rel=0.25)


def test_the_incidence_has_a_panel_for_each_group():
    fit = pdmp.estimate(pdmp.read_jumps(competing(), covariates=["arm"]), groups="arm")
    last = fit.table("cause_incidence").groupby(["group", "next_state"])["incidence"].max()
    for panel in fit.plot("incidence").axes:
        ends = {line.get_label(): line.get_ydata()[-1] for line in panel.lines}
        assert ends == {f"To {k}": value for k, value in last[panel.get_title()].items()}


def test_a_curve_for_typical_values_names_them():
    figure = fit_of_trial("additive", terms="s(t) + arm").plot("curves")
    assert "arm = a" in figure.get_suptitle() and "State" not in figure.axes[0].get_title()


def test_causes_have_no_rows_for_the_states_that_end_them():
    text = repr(pdmp.estimate(competing())).split("\nNotes")[0]
    assert "missing" not in text and "unknown" not in text
    assert re.search(r"\n +dead +\d+ +0\.3\d* \(0\.\d+ to 0\.\d+\) +2 +0\.2\d* \(", text)


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
def test_many_jumps_of_unknown_kind_get_a_row_and_a_word():
    text = repr(pdmp.estimate(competing(unknown=0.2)))
    assert "(unknown)" in text and "too low" in text


def test_a_smooth_is_told_by_its_shape_and_size():
    random = np.random.default_rng(3)
    dose = random.uniform(0, 2, 1500)
    table = pd.DataFrame({"duration": random.exponential(np.exp(-dose)), "dose": dose})
    text = repr(pdmp.estimate(table, "additive", terms="s(dose)")).replace("\n", " ")
    low, high, ratio = map(
        float, re.search(r"rising. From (\S+) to (\S+),.*? about ([\d.]+)\.", text).groups()
    )
    assert (low, high) == pytest.approx((0.2, 1.8), abs=0.06)
    assert ratio == pytest.approx(np.exp(high - low), rel=0.25)


@pytest.mark.slow
def test_a_folder_has_every_table_and_the_figures_of_its_report(tmp_path):
    fit = fit_of_trial(groups="arm")
    headings, figures = saved(fit, tmp_path)
    assert headings[:2] == ["Groups", "Notes"] and headings[-2:] == ["Assumptions", "Provenance"]
    assert figures == CASES["groups"][2] and drawn(tmp_path) == sorted(figures)
    assert {file.stem for file in tmp_path.glob("*.csv")} == set(fit.tables)
    assert gc.isenabled()


@pytest.mark.slow
def test_any_figure_comes_by_name_and_is_kept_up_to_date(tmp_path):
    geyser = pdmp.estimate(pdmp.read_jumps(ROOT / "examples" / "old_faithful.csv"))
    headings, figures = saved(geyser, tmp_path, figures="diagram")
    assert "More figures" in headings and figures[-1] == "diagram"
    before = (tmp_path / "diagram.png").read_bytes()
    assert "diagram" not in saved(pdmp.estimate(competing()), tmp_path)[1]
    assert (tmp_path / "diagram.png").read_bytes() != before
    geyser.save(tmp_path / "all", figures="all")
    assert drawn(tmp_path / "all") == sorted(USUAL + FURTHER)


@pytest.mark.parametrize("figures", ["survivl", ["groups"], 3])
def test_an_unknown_figure_is_refused_before_anything_is_written(figures, tmp_path):
    with pytest.raises(pdmp.InputError, match="Unknown figure"):
        fit_of_trial().save(tmp_path / "out", figures=figures)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
def test_an_empty_figure_is_not_written(tmp_path):
    table = pd.DataFrame({"duration": [1.0, 2, 3], "censored": True})
    assert "durations" not in saved(pdmp.estimate(table), tmp_path)[1] + drawn(tmp_path)


@pytest.mark.slow
def test_a_recording_has_its_path_its_rate_and_its_check(tmp_path, capsys):
    command = ["estimate", str(ROOT / "examples" / "cells.csv"), "--find-jumps", "--trajectory"]
    command += ["cell", "--method", "additive", "--terms", "s(x)", "--out", str(tmp_path)]
    assert main(command) == 0
    html = (tmp_path / "report.html").read_text()
    figures = re.findall(r"<code>(\w+)\.png</code>", html)
    assert figures[:4] == ["path", "effects", "curves", "simulation"]
    # These cells are adders, so a rate in the size alone must fail, and be seen to.
    assert html.index("does not pass the check") < html.index("<h2")
    assert "the fitted model misses" in capsys.readouterr().out


def test_assumptions_are_printed_only_on_request(tmp_path, capsys):
    trial().to_csv(file := tmp_path / "trial.csv", index=False)
    fit = pdmp.estimate(pdmp.read_jumps(file))
    assumed = texts_of(analysis_behind(fit).notes, Severity.ASSUMPTION)
    assert assumed and set(assumed) <= set(fit.notes)
    for form in ("table", "csv"):
        for verbose in ([], ["--verbose"]):
            main(["estimate", str(file), "--format", form, *verbose])
            printed = " ".join("".join(capsys.readouterr()).split())
            assert [text in printed for text in assumed] == [bool(verbose)] * len(assumed)


def test_figures_need_a_folder(capsys):
    assert main(["estimate", "any.csv", "--figures", "all"]) == 1
    assert "Add --out" in capsys.readouterr().err


def test_several_estimators_share_what_is_of_the_data(tmp_path):
    jumps = pdmp.read_jumps(competing(), covariates=["arm"])
    fits = {"free": pdmp.estimate(jumps), "arms": pdmp.estimate(jumps, groups="arm")}
    fits["law"] = pdmp.estimate(jumps, "parametric", family="weibull")
    files = {(k, kind): tmp_path / k / f"{kind}.png" for k in fits for kind in (*USUAL, "groups")}
    page = fit_page("risks", fits, files, Provenance({}, {}))
    shown = [f"{file.parent.name}/{file.stem}" for part in page.parts for file in part.figures]
    assert shown[:3] == ["arms/survival", "arms/groups", "law/durations"]
    assert [k for k in shown if "incidence" in k] == ["free/incidence", "arms/incidence"]
    assert [k for k in shown if "curves" in k] == ["free/curves", "law/curves"]
    assert sum(part.caption.startswith("Mean jump rate") for part in page.parts) == 1
    told = dataset_headline(page, fits, None, {})
    assert "By arm" in told["opening"] and told["findings"][0].startswith("Rate ratio of b to a")


def test_the_papers_method_leads_only_as_the_first_estimator():
    fits = {name: pdmp.estimate(window(), name) for name in ("projection", "adaptive")}
    for order, leads in [(fits, True), (dict(reversed(fits.items())), False)]:
        headings = [part.heading for part in fit_page("", order, {}, Provenance({}, {})).parts]
        assert ("paper" in headings[0]) == leads and any("paper" in each for each in headings)
