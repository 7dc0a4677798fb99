"""The tables by group and by cause, against lifelines, naive sums and their own coverage."""

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter
from scipy import stats

import pdmp
from pdmp.estimators.methods import declared_estimator
from pdmp.inference.breakdown import Breakdown
from pdmp.reading.jumps import read_sojourns

RATES = {"a": {"ill": 1.0, "dead": 0.5}, "b": {"ill": 0.3, "dead": 0.5}}


def risks(size=600, seed=1, patients=None):
    """Two arms with two competing constant rates. Sojourns of one patient share a frailty."""
    random = np.random.default_rng(seed)
    patient = np.arange(size) % (patients or size)
    arm = np.array(["a", "b"])[patient % 2]
    frailty = 1 if patients is None else random.gamma(2, 0.5, patients)[patient]
    ill, dead = (
        random.exponential(1 / (frailty * np.array([RATES[k][cause] for k in arm])))
        for cause in ("ill", "dead")
    )
    lost = random.uniform(0.5, 4, size)
    duration = np.minimum(np.minimum(ill, dead), lost)
    ending = np.where(duration == lost, "lost", np.where(ill < dead, "ill", "dead"))
    return pd.DataFrame({"duration": duration, "ending": ending, "arm": arm, "patient": patient})


def read(table, **options):
    return pdmp.read_jumps(
        table, next_state="ending", censored_value="lost", covariates=["arm"], **options
    )


@pytest.fixture(scope="module")
def arms():
    table = risks()
    return table, pdmp.estimate(read(table), groups="arm", confidence=0.9)


def test_each_group_has_the_curve_and_the_median_of_lifelines(arms):
    table, fit = arms
    curves, summary = fit.table("group_survival"), fit.table("group_summary").set_index("group")
    for arm, own in table.groupby("arm"):
        peer = KaplanMeierFitter().fit(own["duration"], own["ending"] != "lost")
        ours = curves[curves["group"] == arm]
        assert ours["survival"].to_numpy() == pytest.approx(peer.predict(ours["time"]).to_numpy())
        assert summary.loc[arm, "median"] == peer.median_survival_time_
        assert summary.loc[arm, "visits"] == len(own)
        alone = pdmp.estimate(read(own), confidence=0.9).summary.iloc[0]
        for column in ("mean_rate", "mean_rate_lower", "median_lower", "median_upper"):
            assert summary.loc[arm, column] == pytest.approx(alone[column])


def test_each_cause_in_each_group_has_its_rate_and_the_incidence_of_lifelines(arms):
    table, fit = arms
    causes = fit.table("causes")
    assert len(causes) == 4
    for row in causes.itertuples():
        own = table[table["arm"] == row.group]
        count, spent = (own["ending"] == row.next_state).sum(), own["duration"].sum()
        assert (row.events, row.mean_rate) == (count, pytest.approx(count / spent))
        exact = stats.chi2.ppf([0.05, 0.95], [2 * count, 2 * count + 2]) / 2 / spent
        assert [row.mean_rate_lower, row.mean_rate_upper] == pytest.approx(exact, rel=1e-3)
        codes = own["ending"].map({"lost": 0, row.next_state: 1}).fillna(2)
        peer = AalenJohansenFitter(alpha=0.1).fit(own["duration"], codes, 1)
        assert row.incidence == pytest.approx(peer.cumulative_density_.loc[: row.time].iloc[-1, 0])
        bounds = sorted(peer.confidence_interval_.loc[: row.time].iloc[-1])
        assert [row.incidence_lower, row.incidence_upper] == pytest.approx(bounds, abs=2e-3)


def test_the_incidence_is_quoted_at_a_round_time_that_every_group_reaches(arms):
    table, fit = arms
    (time,) = fit.table("causes")["time"].unique()
    reach = table.groupby("arm")["duration"].quantile(0.9).min()
    assert reach / 1.4 < time <= reach and time == round(time, 1)


def test_tables_and_predictions_say_whose_they_are(arms):
    _, fit = arms
    assert set(fit.curves["group"]) == set(fit.rates["group"]) == {"a"}
    assert set(fit.survival["group"]) == set(fit.summary["group"]) == {"all groups together"}
    with pytest.warns(pdmp.DataWarning, match="arm = a alone"):
        unnamed = fit.survival_at(1)
    assert unnamed == fit.survival_at(1, covariates={"arm": "a"})


def test_a_chosen_reference_comes_first():
    fit = pdmp.estimate(read(risks()), groups="arm", terms="s(t) + factor(arm, reference=b)")
    assert fit.table("group_summary")["group"].tolist() == ["b", "a"]
    assert set(fit.curves["group"]) == {"b"} and "Rate ratio of a to b: 1." in repr(fit)


def test_a_cause_that_one_group_lacks_has_a_row_of_zero():
    table = risks()
    table.loc[(table["arm"] == "b") & (table["ending"] == "ill"), "ending"] = "lost"
    causes = pdmp.estimate(read(table), groups="arm").table("causes")
    (row,) = causes.query("group == 'b' and next_state == 'ill'").itertuples()
    assert (row.events, row.mean_rate, row.incidence) == (0, 0, 0) and row.mean_rate_upper > 0


def test_frequencies_count_as_their_rows():
    table = risks(200).drop(columns="patient").assign(count=np.arange(200) % 3 + 1)
    repeated = table.loc[table.index.repeat(table["count"])].drop(columns="count")
    counted = pdmp.estimate(read(table, weight="count"), groups="arm")
    plain = pdmp.estimate(read(repeated, rounding="none"), groups="arm")
    for name in ("causes", "group_summary", "group_survival", "cause_incidence"):
        pd.testing.assert_frame_equal(counted.table(name), plain.table(name))


def test_rows_that_lack_a_covariate_are_left_out_as_in_the_fit():
    table = risks().assign(age=lambda rows: np.where(rows.index < 50, np.nan, rows.index % 7))
    jumps = pdmp.read_jumps(
        table, next_state="ending", censored_value="lost", covariates=["arm", "age"]
    )
    with pytest.warns(pdmp.DataWarning, match="50 of 600"):
        fit = pdmp.estimate(jumps, groups="arm", terms="s(t) + age")
    assert fit.table("group_summary")["visits"].tolist() == [275, 275]
    assert (
        fit.table("group_summary")["events"].tolist() == fit.table("log_rank")["observed"].tolist()
    )


def test_a_sojourn_in_pieces_is_one_visit_to_each_group_that_it_is_in():
    whole = risks(300)
    halves = whole["duration"] / 2
    first = whole.assign(start=0.0, stop=halves, status=0)
    second = whole.assign(start=halves, stop=whole["duration"], status=whole["ending"] != "lost")
    second.loc[second["patient"] < 20, "arm"] = "b"  # ten patients cross over
    rows = pd.concat([first, second.astype({"status": int})]).sort_values(["patient", "start"])
    rows = rows[["patient", "start", "stop", "status", "arm"]]
    jumps = pdmp.read_jumps(
        rows, trajectory="patient", start="start", stop="stop", event="status", covariates=["arm"]
    )
    summary = pdmp.estimate(jumps, groups="arm").table("group_summary")
    spent = (rows["stop"] - rows["start"]).groupby(rows["arm"]).sum()
    assert summary["visits"].tolist() == [150, 160]
    assert summary["time_at_risk"].tolist() == pytest.approx(spent.tolist())
    assert summary["events"].tolist() == rows.groupby("arm")["status"].sum().tolist()


def test_forced_jumps_add_to_the_incidence_and_not_to_the_rate():
    jumps = pdmp.simulate(pdmp.models.tcp(rate=1, states=3), n=3000, seed=1)
    fit = pdmp.estimate(jumps)
    causes = fit.table("causes")
    unforced = jumps[jumps["duration"] < jumps["exit_time"]]
    assert causes["events"].tolist() == unforced.groupby(["state", "next_state"]).size().tolist()
    assert causes.groupby("state")["mean_rate"].sum().tolist() == pytest.approx(
        fit.summary["mean_rate"].tolist()
    )
    for row in causes.itertuples():
        own = jumps[jumps["state"] == row.state]
        came = (own["next_state"] == row.next_state) & (own["duration"] <= row.time)
        assert row.incidence == pytest.approx(came.mean())


def test_named_causes_take_the_place_of_next_states():
    table = risks()
    named = table.assign(
        censored=table["ending"] == "lost", why=table["ending"].mask(table["ending"] == "lost")
    )
    by_cause = pdmp.estimate(pdmp.read_jumps(named[["duration", "censored", "why"]], cause="why"))
    by_state = pdmp.estimate(read(table))
    pairs = [("causes", "causes"), ("cause_incidence", "incidence")]
    for ours, theirs in ((by_cause.table(a), by_state.table(b)) for a, b in pairs):
        renamed = ours.rename(columns={"cause": "next_state"})
        pd.testing.assert_frame_equal(renamed, theirs, check_dtype=False)
    assert "cause_incidence" not in by_state.tables


def test_modes_of_a_continuum_are_the_places_and_the_outcomes():
    random = np.random.default_rng(2)
    modes = random.choice(["on", "off", "idle"], 601)
    states = list(zip(modes, random.uniform(size=601), strict=True))
    table = pd.DataFrame(
        {"state": states[:-1], "next_state": states[1:], "duration": random.exponential(size=600)}
    )
    causes = pdmp.estimate(table, "parametric", family="exponential").table("causes")
    counts = pd.crosstab(modes[:-1], modes[1:])
    for row in causes.itertuples():
        assert row.events == counts.loc[row.mode.split()[-1], row.next_mode.split()[-1]]
    assert len(causes) == 9


@pytest.mark.slow
def test_intervals_by_group_and_cause_cover_when_patients_differ():
    """With 40 unlike patients an arm, only intervals by patient hold the population's values."""
    estimator = declared_estimator({"method": "additive", "groups": "arm"})
    options = {"next_state": "ending", "censored_value": "lost", "trajectory": "patient"}

    def tables(table, robust):
        rows = table.sort_values("patient", kind="stable").assign(state="well")
        data = estimator.stack(read_sojourns(rows, options | {"covariates": ["arm"]}))
        parts = Breakdown.of_groups(data, "arm", 0.95, robust)
        return parts.causes(), parts.summary()

    def covers(table, truth, name):
        return (table[f"{name}_lower"] <= truth[name]) & (truth[name] <= table[f"{name}_upper"])

    true_causes, true_summary = tables(risks(200_000, 0, 200_000), False)
    runs, covered = 150, {}
    for robust in (True, False):
        samples = [tables(risks(800, seed, 80), robust) for seed in range(1, runs + 1)]
        covered[robust] = [
            np.mean([covers(causes, true_causes, "mean_rate") for causes, _ in samples]),
            np.mean([covers(summary, true_summary, "mean_rate") for _, summary in samples]),
            np.mean([covers(summary, true_summary, "median") for _, summary in samples]),
        ]
    error = np.sqrt(0.95 * 0.05 / (2 * runs))  # the two arms are independent
    assert min(covered[True]) > 0.95 - 3 * error
    assert max(covered[False]) < 0.95 - 3 * error


def test_groups_with_a_random_effect_have_intervals_by_its_levels():
    table = risks(800, 1, 80).rename(columns={"patient": "site"})
    options = {"next_state": "ending", "censored_value": "lost", "covariates": ["arm"]}
    by_site = pdmp.read_jumps(table, **options | {"covariates": ["arm", "site"]})
    rows = table.sort_values("site", kind="stable").assign(state="well")
    by_trajectory = pdmp.read_jumps(rows, trajectory="site", **options)
    fit = pdmp.estimate(by_site, groups="arm", terms="s(t) + random(site)")
    peer = pdmp.estimate(by_trajectory, groups="arm", errors="trajectory")
    for column in ("mean_rate_lower", "median_upper"):
        ours, theirs = (each.table("group_summary")[column] for each in (fit, peer))
        assert ours.tolist() == pytest.approx(theirs.tolist())
    assert "by site, p" in " ".join(repr(fit).split())


def test_one_early_entrant_who_decides_a_median_is_a_warning():
    random = np.random.default_rng(1)
    entry = random.uniform(70, 85, 400)
    table = pd.DataFrame({"observed_from": entry, "duration": entry + random.exponential(10, 400)})
    table["sex"] = ["m", "f"] * 200
    table.loc[:1, "observed_from"] = 62
    table.loc[1, "duration"] = 90
    assert not pdmp.estimate(table.assign(observed_from=entry), groups="sex").warnings
    table.loc[0, "duration"] = 65
    with pytest.warns(pdmp.DataWarning, match="In the group m, some jumps came while very few"):
        fit = pdmp.estimate(table, groups="sex")
    assert fit.table("group_summary").set_index("group")["median"]["m"] == 65
    with pytest.warns(pdmp.DataWarning, match="some jumps came while very few"):
        pdmp.estimate(table, "parametric", family="exponential")


def test_the_state_is_no_group():
    with pytest.raises(pdmp.InputError, match="own curve"):
        pdmp.estimate(read(risks()), groups="state")


def test_each_group_in_each_state_has_its_own_counts():
    table = risks().assign(state=np.repeat(["mild", "grave", "acute"], 200))
    fit = pdmp.estimate(read(table), groups="arm", by="state")
    spent = fit.table("group_summary").set_index(["state", "group"])["time_at_risk"]
    expected = table.groupby(["state", "arm"])["duration"].sum()
    assert spent.to_dict() == pytest.approx(expected.to_dict())


def test_a_row_that_its_patient_repeats_adds_no_precision_to_a_cause():
    once = risks(400).assign(state="well")
    copies = once.loc[once.index.repeat(4)]
    tables = [
        pdmp.estimate(read(rows, trajectory="patient", rounding="none"), errors=errors).table(
            "causes"
        )
        for rows, errors in [(once, "independent"), (copies, "trajectory")]
    ]
    for name in ("mean_rate", "incidence"):
        true, robust = (each[f"{name}_upper"] - each[f"{name}_lower"] for each in tables)
        assert robust.tolist() == pytest.approx(true.tolist(), rel=0.15)
