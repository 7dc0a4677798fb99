"""The summary, Kaplan–Meier and competing transitions, against lifelines and closed forms."""

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter, NelsonAalenFitter
from samples import entering_late, one_pair
from scipy.stats import chi2

import pdmp
from pdmp.inference.diagnostics.summary import shape_of


def competing(count, seed=1):
    """From well: to dead at 0.5 and to ill at 4t, censored at 0.4."""
    random = np.random.default_rng(seed)
    dead, ill, lost = random.exponential(1, (3, count))
    times = np.array([dead / 0.5, np.sqrt(ill / 2), lost / 0.4])
    ends = np.array(["dead", "ill", None])[times.argmin(axis=0)]
    table = {"state": "well", "duration": times.min(axis=0), "next_state": ends}
    return pd.DataFrame(table | {"censored": times.argmin(axis=0) == 2})


def behind_another_state(jumps):
    return pd.concat([competing(50, 9).assign(state="dead"), jumps], ignore_index=True)


@pytest.mark.parametrize("late", [False, True])
def test_kaplan_meier_and_the_median_are_those_of_lifelines(late):
    jumps = entering_late(competing(500), 0.3) if late else competing(500).round(2)
    fit = pdmp.estimate(behind_another_state(jumps).fillna({"observed_from": 0}))
    theirs = KaplanMeierFitter().fit(
        jumps["duration"], ~jumps["censored"], entry=jumps.get("observed_from")
    )
    ours = fit.survival.query("state == 'well'")
    np.testing.assert_allclose(ours["survival"], theirs.predict(ours["time"]), atol=1e-12)
    ours = ours[ours["survival"] > 0]
    greenwood = (ours["jumps"] / ours["at_risk"] / (ours["at_risk"] - ours["jumps"])).cumsum()
    np.testing.assert_allclose(ours["std_error"], ours["survival"] * greenwood**0.5, atol=1e-9)
    row = fit.summary.set_index("state").loc["well"]
    assert row["median"] == theirs.median_survival_time_
    for bound in "lower", "upper":
        assert row[f"median_{bound}"] == ours["time"][ours[bound] <= 0.5].min()


@pytest.mark.parametrize("target", ["dead", "ill"])
def test_incidence_and_cause_specific_hazard_are_those_of_lifelines(target):
    jumps = competing(300)
    fit = pdmp.estimate(behind_another_state(jumps))
    ours = fit.incidence.query("state == 'well' and next_state == @target")
    cause = np.select([jumps["censored"], jumps["next_state"] == target], [0, 1], 2)
    theirs = AalenJohansenFitter().fit(jumps["duration"], cause, 1)
    np.testing.assert_allclose(
        ours["incidence"], theirs.cumulative_density_.loc[ours["time"]].iloc[:, 0]
    )
    inner = ours[ours["at_risk"] > 1]
    np.testing.assert_allclose(inner["std_error"] ** 2, theirs.variance_[inner["time"]], rtol=1e-6)
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(jumps["duration"], cause == 1)
    np.testing.assert_allclose(ours["cumulative_hazard"], hazard.predict(ours["time"]))
    # Aalen's variance, where lifelines has the binomial one.
    error = np.cumsum([(jumps["duration"] >= time).sum() ** -2.0 for time in ours["time"]]) ** 0.5
    factor = np.exp(1.959964 * error / ours["cumulative_hazard"])
    np.testing.assert_allclose(ours["hazard_upper"], ours["cumulative_hazard"] * factor, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "pooled", "flow": "x + t"}])
def test_the_rate_of_each_transition(options):
    jumps = competing(20_000).assign(state=0)
    jumps["next_state"] = jumps["next_state"].map({"dead": 10, "ill": 20})
    fit, times = pdmp.estimate(jumps, **options), np.array([0.2, 0.5, 0.9])
    for target, truth in [(10, 0.5), (20, 4 * times)]:
        found = fit.rate_at(times, 0, target, interval=True)
        assert (abs(found["rate"] - truth) < 4 * found["std_error"]).all()
        assert (found["std_error"] < 0.1 * truth).all()
    assert fit.rate_at(0.5, 0, next_state=0) == 0 and np.isnan(fit.rate_at(0.5, 10, 20))


def test_unknown_next_states_make_a_transition_doubtful():
    jumps = competing(200).assign(censored=False)
    with pytest.warns(pdmp.DataWarning, match="too low"):
        pdmp.estimate(jumps).rate_at(0.5, "well", "dead")


def test_forced_jumps_end_a_sojourn_but_are_no_events():
    table = one_pair([0.5, 1, 2, 2, 2, 2, 2, 1.5], exit_time=2, censored=[False] * 7 + [True])
    fit = pdmp.estimate(table)
    row = fit.summary.iloc[0]
    assert row["visits":"time_at_risk"].tolist() == [8, 2, 5, 1, 13]
    exact = [2 / 13, chi2.ppf(0.025, 4) / 26, chi2.ppf(0.975, 6) / 26]
    assert row["mean_rate":"mean_rate_upper"].tolist() == pytest.approx(exact)
    assert row["median"] == row["median_upper"] == 2
    last = fit.incidence.iloc[-1]
    assert [last["incidence"], last["cumulative_hazard"]] == pytest.approx([1, 1 / 8 + 1 / 7])


@pytest.mark.parametrize("visits", [3, 6, 12, 60])
def test_the_intervals_cover(visits):
    states = 2000
    durations = np.random.default_rng(visits).exponential(1, states * visits)
    jumps = pd.DataFrame({"state": np.repeat(range(states), visits), "duration": durations})
    summary = pdmp.estimate(jumps.assign(next_state=0), constant).summary
    for name, truth in {"mean_rate": 1, "median": np.log(2)}.items():
        covered = (summary[f"{name}_lower"] <= truth) & (truth <= summary[f"{name}_upper"])
        assert covered.mean() > 0.95 - 4 * (0.05 * 0.95 / states) ** 0.5
    assert summary["dead_time"].notna().sum() <= 2  # 0.2 are expected


@pytest.mark.parametrize("visits", [8, 90])
def test_a_dead_time_moves_the_interval_of_the_median_by_just_that(visits):
    jumps = one_pair(np.random.default_rng(1).exponential(5, visits))
    late = pdmp.read_jumps(jumps.assign(duration=jumps["duration"] + 0.5), entry=0.5)
    plain, moved = (pdmp.estimate(each).summary.iloc[0] for each in (jumps, late))
    columns = ["median", "median_lower", "median_upper"]
    assert moved[columns].tolist() == pytest.approx((plain[columns] + 0.5).tolist())


def constant(jumps):
    return pd.DataFrame({"state": jumps["state"].unique(), "rate": 1.0})


@pytest.mark.parametrize(
    ("draw", "shape"),
    [
        (lambda random: random.exponential(1, 3000), "no change seen"),
        (lambda random: random.weibull(2, 3000), "rising"),
        (lambda random: random.pareto(3, 3000), "falling"),
        (lambda random: random.lognormal(0, 1, 3000), "peaked"),
    ],
)
def test_the_shape_is_told(draw, shape):
    fit = pdmp.estimate(one_pair(draw(np.random.default_rng(1))))
    assert fit.summary["shape"][0] == shape and shape in str(fit)


def test_a_shape_needs_the_band_to_force_it():
    middle = np.array([3.0, 2, 1, 2, 3, 2, 1])
    assert shape_of(middle - 0.6, middle + 0.6) == "up and down"
    assert shape_of(middle[:5] - 0.6, middle[:5] + 0.6) == "dipping"
    assert shape_of(middle - 1.1, middle + 1.1) == "no change seen"


@pytest.mark.filterwarnings("ignore:.*--rounding")
def test_a_dead_time_is_told_but_rounding_up_is_none():
    durations = np.random.default_rng(1).exponential(1, 2000)
    assert pdmp.estimate(pdmp.read_jumps(one_pair(0.2 + durations), entry="")).summary["dead_time"][
        0
    ] == pytest.approx(0.2, 0.02)
    assert np.isnan(pdmp.estimate(one_pair(np.ceil(durations * 5))).summary["dead_time"][0])


def test_the_output_stays_short_with_thousands_of_states():
    jumps = pd.DataFrame({"state": np.arange(9000) % 3000, "duration": np.linspace(1, 2, 9000)})
    assert len(str(pdmp.estimate(jumps, constant)).splitlines()) < 90
