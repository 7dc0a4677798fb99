"""Each kind of fit leads with its own answer, and saves only figures that tell something."""

import gc
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import multivariate_logrank_test
from matplotlib.figure import Figure
from samples import ROOT

import pdmp
from pdmp.cli.main import main
from pdmp.core.notes import Severity, texts_of
from pdmp.inference.fit.result import analysis_behind
from pdmp.report.answer.sections import sections_of
from pdmp.report.figures.kinds import FURTHER, USUAL
from pdmp.report.fit_report import fit_page
from pdmp.report.folder import save_fit
from pdmp.report.page import Page, Part, Provenance, write_page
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
        ["incidence", "survival", "curves"],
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
    assert headings[0] == "Groups" and headings[-2:] == ["Assumptions", "Provenance"]
    assert figures == CASES["groups"][2] and drawn(tmp_path) == sorted(figures)
    assert {file.stem for file in tmp_path.glob("*.csv")} == set(fit.tables)
    assert gc.isenabled()


@pytest.mark.slow
def test_any_figure_comes_by_name_and_is_kept_up_to_date(tmp_path):
    geyser = pdmp.estimate(pdmp.read_jumps(ROOT / "examples" / "old_faithful.csv"))
    headings, figures = saved(geyser, tmp_path, figures="diagram")
    assert headings[:2] == ["How sojourns end", "Notes"]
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


def told(fit):
    return " ".join(text for each in sections_of(fit) for text in (*each.findings, *each.details))


def test_a_corrected_fit_shows_no_uncorrected_rates_by_cause():
    moves = np.random.default_rng(1).choice(3, 1500, p=[0.8, 0.1, 0.1])
    log = pd.DataFrame({"time": np.arange(1500), "state": np.array([*"ABC"])[moves.cumsum() % 3]})
    jumps = pdmp.read_jumps(log, merge_repeats=True)
    for correct in (False, True):
        fit = pdmp.estimate(jumps, "parametric", family="exponential", correct=correct)
        assert ("By next state" in repr(fit)) != correct


def test_one_jump_of_unknown_kind_gets_no_row():
    table = competing()
    table.loc[399, "next_state"] = None
    assert "(unknown)" not in repr(pdmp.estimate(table))


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
def test_the_log_rank_test_is_told_for_sojourns_and_for_patients():
    """Patients who repeat one duration seem to prove an effect that is not there."""
    once = trial(40).assign(arm=["a", "b"] * 20, patient=np.arange(40), censored=False)
    rows = once.loc[once.index.repeat(10)]
    jumps = pdmp.read_jumps(rows, trajectory="patient", covariates=["arm"])
    text = told(pdmp.estimate(jumps, groups="arm"))
    naive, robust = re.search(r"p = (\S+) if .* by trajectory, p = ([\d.]*\d)", text).groups()
    peer = multivariate_logrank_test(once["duration"], once["arm"]).p_value
    assert float(robust) == pytest.approx(peer, abs=0.1) and float(naive) < float(robust) / 2


def test_of_many_states_the_most_visited_are_shown():
    states = np.repeat([f"s{k:02}" for k in range(26)], [40] * 24 + [5] * 2)
    duration = np.random.default_rng(1).exponential(size=len(states))
    fit = pdmp.estimate(pd.DataFrame({"state": states, "duration": duration, "next_state": "end"}))
    assert sections_of(fit)[0].table["visits"].tolist() == [40] * 24
    assert "and 2 more states" in told(fit)


def test_a_rising_rate_is_higher_at_the_later_time():
    fit = pdmp.estimate(pd.DataFrame({"duration": np.random.default_rng(1).weibull(3, 500)}))
    high, low = re.search(r"rising: higher at time (\S+) than at ([\d.]*\d)", told(fit)).groups()
    assert float(high) > float(low)


def test_an_effect_is_told_with_an_interval_round_the_truth():
    text = told(fit_of_trial("additive", terms="s(t) + arm"))
    lower, upper = re.search(r"multiplies the rate by \S+ \((\S+) to (\S+)\)", text).groups()
    assert float(lower) < 0.25 < float(upper)


@pytest.fixture(scope="module")
def half_wrong():
    """A constant rate suits the state steady, and not the state timed."""
    duration = np.random.default_rng(1).weibull([1, 4] * 200)
    table = pd.DataFrame({"state": ["steady", "timed"] * 200, "duration": duration})
    return pdmp.estimate(table, "parametric", family="exponential")


def test_the_residuals_disagree_only_where_the_law_is_wrong(half_wrong):
    verdicts = re.findall(
        r"residuals (\w+) with the fit from [^.]*(steady|timed)", told(half_wrong)
    )
    assert verdicts == [("agree", "steady"), ("disagree", "timed")]


def test_one_miss_in_the_check_by_simulation_is_said_at_the_top(half_wrong):
    check = half_wrong.simulation_check()
    page = fit_page("", {"law": half_wrong}, {}, Provenance({}, {}), checks={"law": check})
    assert check["fits"].any() and "does not pass" in page.description[-1]


def test_a_note_names_its_estimator_unless_all_have_it():
    fits = {"free": fit_of_trial(), "arms": fit_of_trial("additive", terms="s(t) + arm")}
    page = fit_page("", fits, {}, Provenance({}, {}))
    assert [note[:6] for note in page.notes if "arm = a" in note] == ["arms: "]
    shared = set(fits["free"].notes) & set(fits["arms"].notes)
    assert shared and shared <= {*page.notes, *page.assumptions}


def test_a_page_has_the_further_figures_that_are_named_or_all():
    fits = {"free": fit_of_trial()}
    files = {("free", kind): ROOT / f"{kind}.png" for kind in ("survival", "diagram", "overlay")}
    for requested, further in [("diagram", ["diagram"]), ("all", ["diagram", "overlay"])]:
        page = fit_page("", fits, files, Provenance({}, {}), requested=[requested])
        assert [file.stem for file in page.figures] == further


def test_the_notes_follow_the_first_numbers_and_not_a_figure_alone(tmp_path):
    Figure(figsize=(1, 1)).savefig(tmp_path / "path.png")
    parts = [Part("Path", figures=[tmp_path / "path.png"])]
    parts += [Part(heading, findings=["It is 1."]) for heading in ("Rate", "Rate", "Checks")]
    write_page(Page("", [], Provenance({}, {}), parts=parts, notes=["Mind."]), tmp_path / "a.html")
    headings = re.findall(r"<h2[^>]*>(\w+)</h2>", (tmp_path / "a.html").read_text())
    assert headings == ["Path", "Rate", "Notes", "Checks", "Provenance"]


def test_an_earlier_file_is_drawn_again_or_else_named_as_stale(tmp_path):
    for name in ("diagram.png", "groups.png", "log_rank.csv", "mine.csv"):
        (tmp_path / name).write_text("earlier")
    stale = save_fit(fit_of_trial(), tmp_path).stale
    assert sorted(file.name for file in stale) == ["groups.png", "log_rank.csv"]
    assert (tmp_path / "diagram.png").read_bytes().startswith(b"\x89PNG")


def test_the_figures_of_groups_have_their_ratio_and_their_sizes():
    fit = fit_of_trial(groups="arm")
    ratio, _ = fit.plot("groups").axes[1].lines
    assert np.median(ratio.get_ydata()) == pytest.approx(0.25, rel=0.25)
    labels = fit.plot("survival").axes[0].get_legend_handles_labels()[1]
    sizes = trial()["arm"].value_counts().sort_index()
    assert labels == [f"{arm} (n = {size})" for arm, size in sizes.items()]


def test_each_groups_density_is_that_of_its_own_state():
    rates = {"slow": 1, "fast": 5}
    table = pd.DataFrame({"state": [*rates] * 600, "arm": np.repeat(["a", "b"], 600)})
    table["duration"] = np.random.default_rng(1).exponential(1 / table["state"].map(rates))
    panels = pdmp.estimate(table, groups="arm", by="state").plot("durations").axes
    assert len(panels) == 4
    for panel in panels:
        rate = rates[panel.get_title().split(",")[0]]
        density = np.interp(1 / rate, *panel.lines[0].get_xydata().T)
        assert density == pytest.approx(rate / np.e, rel=0.25)


def test_the_incidence_leaves_out_the_rarest_of_many_causes():
    kinds = np.repeat([*"abcdefg"], [30, 30, 30, 3, 30, 30, 30])
    duration = np.random.default_rng(1).exponential(size=len(kinds))
    fit = pdmp.estimate(pd.DataFrame({"duration": duration, "next_state": kinds}))
    labels = fit.plot("incidence").axes[0].get_legend_handles_labels()[1]
    assert labels == [f"To {kind}" for kind in "abcefg"]


def test_the_incidence_leaves_out_the_rarest_of_many_states():
    states = np.repeat([*"abcdefghijklm"], [30] * 6 + [5] + [30] * 6)
    duration = np.random.default_rng(1).exponential(size=len(states))
    fit = pdmp.estimate(pd.DataFrame({"state": states, "duration": duration, "next_state": "z"}))
    titles = [panel.get_title() for panel in fit.plot("incidence").axes]
    assert titles == [f"State {state}" for state in "abcdefhijklm"]
