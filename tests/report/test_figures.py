import io
import re

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import METHODS, cells, entering_late, exponential, one_pair, random_table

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
    (one_pair([1.0, 2], censored=True, next_state=np.nan), "adaptive"),
    (entering_late(random_table(1), 0.5).assign(case_weight=2), "adaptive"),
]
FIT = pdmp.estimate(random_table(2))


def line(axes, label):
    (found,) = [each for each in axes.lines if each.get_label() == label]
    return found.get_xydata()


@pytest.mark.slow
@pytest.mark.parametrize(("jumps", "method"), CASES)
def test_every_figure_shows_data_or_says_why_not(jumps, method):
    fit = pdmp.estimate(jumps, method, **METHODS[method])
    for kind in FIGURES:
        figure = fit.plot(kind)
        image = matplotlib.image.imread(io.BytesIO(figure._repr_png_()))[..., :3]
        assert 0.001 < (image < 0.9).any(axis=2).mean() < 0.7
        assert (image[[0, -1]] == 1).all() and (image[:, [0, -1]] == 1).all(), f"{kind} is cut off"
        axes = figure.axes[0]
        if (
            kind != "diagram"
            and len(jumps) > 2
            and not (
                jumps is CONTINUOUS
                and kind in ("incidence", "durations", "transitions", "nelson_aalen")
            )
        ):
            assert (
                axes.images or max(np.isfinite(each.get_ydata()).sum() for each in axes.lines) > 2
            )
        elif axes.axison:
            assert axes.get_title() or figure.get_suptitle()
        else:
            assert axes.texts[0].get_text().startswith("No ")


def test_the_figures_show_the_tables():
    np.testing.assert_allclose(
        FIT.plot().axes[0].lines[0].get_xydata(), FIT.rates[["state", "rate"]]
    )
    (axes,) = FIT.plot("curves", states=1).axes
    np.testing.assert_allclose(
        line(axes, "Estimate"), FIT.curves.query("state == 1")[["time", "rate"]]
    )
    counts = FIT.exposure.query("state == 1")
    crude = line(axes, "Jumps over time spent")[:, 1]
    np.testing.assert_allclose(crude, counts["events"] / counts["time_at_risk"])
    steps = FIT.nelson_aalen.query("state == 2 and next_state == 0")[["time", "cumulative_hazard"]]
    np.testing.assert_allclose(line(FIT.plot("nelson_aalen").axes[2], "To 0")[1:], steps)
    matrix = FIT.transitions.dropna().pivot(
        index="state", columns="next_state", values="probability"
    )
    np.testing.assert_allclose(FIT.plot("transitions").axes[0].images[0].get_array(), matrix)
    shown = FIT.plot("transitions", states=[2]).axes[0].images[0].get_array()
    np.testing.assert_allclose(shown, matrix.iloc[2:])


def test_the_figures_of_sojourns_show_the_tables():
    steps = FIT.survival.query("state == 1")[["time", "survival"]]
    np.testing.assert_allclose(line(FIT.plot("survival").axes[0], "State 1")[1:], steps)
    steps = FIT.incidence.query("state == 2 and next_state == 0")[["time", "incidence"]]
    np.testing.assert_allclose(line(FIT.plot("incidence").axes[2], "To 0")[1:-1], steps)
    labels = {each.get_text() for each in FIT.plot("diagram").axes[0].texts}
    assert set(FIT.transitions.dropna().query("state != next_state")["count"].map(str)) <= labels
    assert len(FIT.plot("overlay").axes) == 1


@pytest.mark.parametrize("digits", [1, 9])
def test_the_histogram_undoes_censoring(digits):
    ends, lost = np.random.default_rng(1).exponential(1, (2, 100_000)) * [[1], [3]]
    jumps = one_pair(np.minimum(ends, lost).round(digits), censored=lost < ends)
    bars, edges, _ = pdmp.estimate(jumps).plot("durations").axes[0].patches[0].get_data()
    np.testing.assert_allclose(bars, -np.diff(np.exp(-edges)) / np.diff(edges), atol=0.03)


@pytest.mark.slow
def test_a_continuum_is_drawn_with_all_states_together_and_no_empty_figure(tmp_path):
    jumps = cells("adder", 300, 1)
    fit = pdmp.estimate(jumps, "additive", terms="s(x - x0)", flow="x * exp(growth * t)")
    time, survival = line(fit.plot("survival").axes[0], "All states together")[1:].T
    np.testing.assert_allclose(survival, [(jumps["duration"] > t).mean() for t in time], atol=1e-9)
    bars, edges, _ = fit.plot("durations").axes[0].patches[0].get_data()
    counts = np.histogram(jumps["duration"], edges + 1e-12)[0]
    np.testing.assert_allclose(bars * np.diff(edges), counts / 300, atol=1e-9)
    fit.save(tmp_path)
    shown = re.findall(r"<code>(\w+)\.png", (tmp_path / "report.html").read_text())
    assert shown == ["effects", "curves", "durations", "residuals"]


@pytest.mark.slow
def test_a_report_leaves_out_a_figure_with_nothing_to_show(tmp_path):
    pdmp.estimate(exponential(50).drop(columns="next_state").assign(trajectory=range(50))).save(
        tmp_path
    )
    page = (tmp_path / "report.html").read_text()
    assert "survival.png" in page and "diagram.png" not in page


def test_residuals_of_a_good_fit_follow_the_diagonal():
    points = line(pdmp.estimate(exponential(20_000)).plot("residuals").axes[0], "State 0")
    np.testing.assert_allclose(*points[points[:, 0] < 2].T, atol=0.03)


@pytest.mark.parametrize("kind", FIGURES)
def test_the_users_axes_are_drawn_on_and_nothing_else(kind):
    figure = Figure()
    mine, other = figure.subplots(1, 2)
    assert FIT.plot(kind, ax=mine) is figure
    assert mine.has_data() and not other.has_data()
    assert not figure.legends and not figure.get_suptitle()


def test_states_are_overlaid_on_one_axes_or_spread_over_several():
    one, *several = Figure().subplots(1, 3)
    FIT.plot("curves", states=[2, 0], ax=one)
    assert [each.get_text() for each in one.get_legend().get_texts()] == ["State 2", "State 0"]
    FIT.plot("curves", states=[2, 0], ax=several)
    assert [axes.get_title()[:7] for axes in several] == ["State 2", "State 0"]
    for options, cause in [
        ({"ax": several}, "one axes or 3"),
        ({"states": 7}, "no state 7"),
        ({"ax": 1}, "axes"),
    ]:
        with pytest.raises(pdmp.InputError, match=cause):
            FIT.plot("curves", **options)


def test_panels_keep_their_own_cells_when_a_quantized_table_is_filtered():
    jumps = pdmp.read_jumps(CONTINUOUS.assign(next_state=1.0), cuts=[0.5])
    fit = pdmp.estimate(pdmp.read_jumps(jumps[jumps["state"] > 0.5]))
    assert fit.plot("curves").axes[0].get_title() == "0.5 to 1 (n = 200)"


@pytest.mark.parametrize(("power", "scale"), [(1, "linear"), (5, "log")])
def test_time_is_logarithmic_where_durations_span_decades(power, scale):
    fit = pdmp.estimate(exponential(3000) ** power)
    assert {fit.plot(kind).axes[0].get_xscale() for kind in ("curves", "nelson_aalen")} == {scale}


@pytest.mark.filterwarnings("error")
def test_labels_in_any_script_are_drawn_or_spelt_out():
    jumps = pdmp.simulate(pdmp.models.tcp(states=2), 200, 1)
    names = {0.0: "開", 0.5: "a label of forty characters, or nearly so"}
    figure = pdmp.estimate(jumps.replace({"state": names, "next_state": names})).plot("curves")
    figure.savefig(io.BytesIO())  # Matplotlib warns of each glyph that it lacks
    left, right = (axes.title.get_window_extent() for axes in figure.axes)
    assert not left.overlaps(right)
