"""What may change a number warns, routine is an assumption, and few notes lie between."""

import numpy as np
import pandas as pd
import pytest
from samples import exponential, one_pair, said

import pdmp
from pdmp.core.notes import Severity
from pdmp.estimators.methods import make_estimator
from pdmp.inference.analysis import Analysis
from pdmp.inference.fit.result import analysis_behind
from pdmp.reading.jumps import read_sojourns


def notes_of(fit):
    return analysis_behind(fit).notes


def ranks(fit):
    return {note.code: note.severity for note in notes_of(fit)}


def plain(fit):
    return [note.code for note in notes_of(fit) if note.severity is Severity.NOTE]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A trial in whole months, with two causes and columns that no fit uses."""
    random = np.random.default_rng(1)
    arm = random.choice(["placebo", "drug"], 400)
    life = random.weibull(1.3, 400) * np.where(arm == "drug", 15, 10)
    watched = random.uniform(2, 30, 400)
    table = {
        "id": np.arange(400),
        "months": np.minimum(life, watched).round(),
        "status": (life < watched).astype(int),
        "ending": np.where(life < watched, random.choice(["relapse", "death"], 400), "censored"),
        "arm": arm,
        "age": random.normal(60, 9, 400).round(),
    }
    path = tmp_path_factory.mktemp("cohort") / "trial.csv"
    path.write_text("# A trial\n" + pd.DataFrame(table).to_csv(index=False))
    return path


TRIAL = {"duration": "months", "event": "status"}
COMPETING = TRIAL | {"next_state": "ending", "event": "", "censored_value": "censored"}


@pytest.mark.parametrize(
    ("reading", "method", "options", "expected"),
    [
        (TRIAL, "adaptive", {}, []),
        (TRIAL, "adaptive", {"groups": "arm"}, []),
        (TRIAL, "additive", {"terms": "age", "groups": "arm"}, ["typical_covariates"]),
        (TRIAL, "parametric", {"family": "weibull", "terms": "arm"}, ["typical_covariates"]),
        (COMPETING, "adaptive", {}, []),
        (
            COMPETING,
            "additive",
            {"terms": "s(t) + arm", "by": "transition"},
            ["typical_covariates"],
        ),
    ],
)
def test_an_ordinary_table_has_only_the_notes_that_it_needs(
    cohort, reading, method, options, expected
):
    jumps = pdmp.read_jumps(cohort, covariates=["arm", "age"], **reading)
    fit = pdmp.estimate(jumps, method, **options)
    assert plain(fit) == expected and not fit.warnings
    assert said(fit, "Columns not used: id") and said(fit, "comment line")


def test_a_recording_with_a_gap_and_a_glitch_has_at_most_three_notes():
    random = np.random.default_rng(2)
    cycles = [np.exp(np.arange(size) / 40) for size in random.integers(22, 34, 150)]
    length = np.concatenate(cycles)
    length *= random.normal(1, 0.01, len(length))
    length[1000:1020] = np.nan
    length[2000] *= 3
    jumps = pdmp.find_jumps(pd.DataFrame({"value": length}), step=1)
    fit = pdmp.estimate(jumps, "additive", terms="s(x)")
    assert len(plain(fit)) <= 3
    for code in ("unknown_starts", "sampling_gaps", "outliers", "smallest_step"):
        assert ranks(fit)[code] is Severity.ASSUMPTION


def test_warnings_come_first_and_assumptions_last():
    jumps = pd.DataFrame({"state": ["Open", "open", "shut"] * 5, "duration": np.arange(1, 16)})
    with pytest.warns(pdmp.DataWarning, match="differ only in case"):
        fit = pdmp.estimate(jumps)
    places = [list(Severity).index(note.severity) for note in notes_of(fit)]
    assert places == sorted(places) and set(places) == {0, 1, 2}


def test_a_remark_on_the_rate_on_entry_is_a_note_only_for_the_projection():
    jumps = pdmp.read_jumps(one_pair(exponential(2000)["duration"].round(1)))
    assert ranks(pdmp.estimate(jumps))["coarse_clock"] is Severity.ASSUMPTION
    assert ranks(pdmp.estimate(jumps, "projection"))["coarse_clock"] is Severity.NOTE


def test_drift_and_memory_share_a_note():
    durations = exponential(2000)["duration"].to_numpy()
    fit = pdmp.estimate(one_pair((durations[1:] + 0.4 * durations[:-1]) * np.linspace(1, 2, 1999)))
    (note,) = [text for text in fit.notes if "no such memory" in text]
    assert "drift over the record" in note and "the sojourn before" in note


@pytest.mark.parametrize(("every", "severity"), [(100, Severity.ASSUMPTION), (3, Severity.NOTE)])
def test_unknown_next_states_are_a_note_if_they_are_many(every, severity):
    jumps = exponential(600).assign(state=["on", "off"] * 300, trajectory=np.arange(600) // every)
    fit = pdmp.estimate(jumps.drop(columns="next_state"))
    assert ranks(fit)["unknown_next_state"] is severity


def test_a_baseline_that_states_share_is_a_note():
    jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=2), 500, seed=1)
    for by, severity in [("none", Severity.NOTE), ("state", Severity.ASSUMPTION)]:
        fit = pdmp.estimate(jumps, "parametric", family="exponential", by=by)
        assert ranks(fit)["baselines"] is severity


def sequence(common, other, rows=1):
    states = np.array([common, "rest"] * 100, dtype=object)
    states[10 : 10 + 2 * rows : 2] = other
    return pd.DataFrame({"state": states, "duration": exponential(200)["duration"]})


@pytest.mark.parametrize(
    ("common", "other", "rows", "words"),
    [
        ("open", "Open", 40, "differ only in case"),
        ("in use", "inuse", 40, "differ only in case"),
        ("in use", "in  use", 1, "differ only in case"),
        ("M", "m", 1, "differ only in case"),
        ("open", "opne", 1, "'opne' for 'open'"),
        ("open", "opn", 2, "'opn' for 'open'"),
        ("Under repair", "Under repaiir", 1, "'Under repaiir' for 'Under repair'"),
        ("running", "runninh", 1, "'runninh' for 'running'"),
    ],
)
def test_a_second_spelling_of_a_state_warns_until_it_is_mended(common, other, rows, words):
    with pytest.warns(pdmp.DataWarning, match=words):
        jumps = pdmp.read_jumps(sequence(common, other, rows))
    assert words in pdmp.estimate(jumps).warnings[0]
    assert not pdmp.estimate(jumps.replace(other, common)).warnings


@pytest.mark.parametrize(
    ("common", "other", "rows"),
    [
        ("Aa", "aa", 40),
        ("stage II", "stage III", 1),
        ("closed1", "closed2", 1),
        ("closedA", "closedB", 1),
        ("CCCO", "CCOO", 1),
        ("cold", "hold", 1),
        ("male", "female", 1),
        ("step", "stop", 20),
        ("1 2", "12 x", 1),
    ],
)
def test_states_that_are_alike_by_design_do_not_warn(common, other, rows):
    assert not pdmp.estimate(sequence(common, other, rows)).warnings


def test_a_mistyped_cause_or_group_warns():
    jumps = exponential(200).assign(kind=["bearing", "seal"] * 100, arm=["low dose", "none"] * 100)
    jumps.loc[4, "kind"] = "baering"
    with pytest.warns(pdmp.DataWarning, match="'baering' for 'bearing'"):
        pdmp.read_jumps(jumps, cause="kind")
    jumps.loc[:60:2, "arm"] = "lowdose"
    with pytest.warns(pdmp.DataWarning, match="'low dose', 'lowdose'"):
        pdmp.estimate(jumps, "additive", terms="arm")


@pytest.mark.parametrize("decimals", [3, 12])
def test_repeated_rows_of_a_log_warn(decimals):
    times = exponential(500)["duration"].cumsum().round(decimals).to_numpy()
    log = pd.DataFrame({"time": np.repeat(times, 2)})
    with pytest.warns(pdmp.DataWarning, match="of 999 jumps come after a duration of 0"):
        jumps = pdmp.read_jumps(log, time="time")
    assert not pdmp.estimate(jumps[jumps["duration"] > 0]).warnings
    pdmp.read_jumps(log, time="time", rounding="nearest")
    pdmp.read_jumps(pd.DataFrame({"time": np.sort([*times, *times[:5]])}), time="time")


def test_zeros_that_a_steep_rate_rounds_to_are_no_fault():
    durations = np.random.default_rng(1).weibull(0.3, 2000).round(3)
    sojourns = read_sojourns(one_pair(durations), {})
    assert (durations == 0).mean() > 0.05
    assert "many_zeros" not in [note.code for note in sojourns.notes]


@pytest.mark.parametrize(
    ("method", "options"), [("adaptive", {}), ("parametric", {"family": "exponential"})]
)
def test_forced_jumps_that_were_rounded_warn(method, options):
    jumps = exponential(500).clip(upper=0.333)
    with pytest.warns(pdmp.DataWarning, match="just short of the exit time"):
        pdmp.estimate(jumps.assign(exit_time=1 / 3), method, **options)
    assert not pdmp.estimate(jumps.assign(exit_time=0.333), method, **options).warnings


def test_a_few_ties_near_the_exit_are_a_note():
    jumps = exponential(500).assign(exit_time=20)
    jumps.loc[:2, "duration"] = 19.99
    assert ranks(pdmp.estimate(jumps))["ties_near_exit"] is Severity.NOTE


@pytest.mark.parametrize("count", [5000, 30_000])
def test_a_grossly_wrong_flow_warns_though_the_states_recur(count):
    jumps = pdmp.simulate(pdmp.models.tcp("20*x", 6), count, seed=1)
    assert not pdmp.estimate(jumps, "pooled", flow="x + t").warnings
    with pytest.warns(pdmp.DataWarning, match="the flow is wrong"):
        fit = pdmp.estimate(jumps, "pooled", flow="x + 10*t")
    assert sum("the flow is wrong" in text for text in fit.notes) == 1


@pytest.fixture
def with_t(tmp_path):
    columns = {"t": np.linspace(30, 40, 200), "Body Mass": np.linspace(50, 90, 200)}
    exponential(200).assign(**columns).to_csv(tmp_path / "jumps.csv", index=False)
    return tmp_path / "jumps.csv"


def test_a_files_column_that_the_age_hides_warns_once(with_t):
    jumps = pdmp.read_jumps(with_t)
    for table in (jumps, pd.read_csv(with_t), pdmp.read_jumps(pd.read_csv(with_t))):
        with pytest.warns(pdmp.DataWarning, match="not the table's column t") as raised:
            fit = pdmp.estimate(table, "additive", terms="t")
        assert len(raised) == len(fit.warnings) == 1
    with pytest.warns(pdmp.DataWarning, match="not the table's column t"):
        pdmp.compare(jumps, {"linear": {"terms": "t"}, "constant": {"terms": "1"}})
    as_the_command = Analysis(read_sojourns(with_t, {}), make_estimator("additive", {"terms": "t"}))
    assert [note.code for note in as_the_command.warnings] == ["shadowed_column"]
    assert not pdmp.estimate(jumps, "additive").warnings


def test_columns_that_are_the_age_or_the_position_are_not_hidden(tmp_path):
    table = {"t": exponential(200)["duration"], "mode": ["a", "b"] * 100, "x": np.arange(200) / 9}
    pd.DataFrame(table).to_csv(tmp_path / "jumps.csv", index=False)
    jumps = pdmp.read_jumps(tmp_path / "jumps.csv", duration="t", state=["mode", "x"])
    assert not pdmp.estimate(jumps, "additive", terms="t + x0").warnings
    assert "unused_columns" not in jumps.attrs["pdmp"]


def test_a_term_that_names_a_dropped_column_is_told_how_to_keep_it(with_t):
    with pytest.raises(pdmp.InputError, match="covariates of read_jumps, and write `Body Mass`"):
        pdmp.estimate(pdmp.read_jumps(with_t), "additive", terms="body_mass")


@pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
@pytest.mark.parametrize(
    ("early", "late", "expected"),
    [
        (6, 50, {}),
        (4, 50, {"thin_start": Severity.NOTE}),
        (3, 50, {"very_thin_start": Severity.WARNING}),
        (3, 6, {}),
    ],
)
def test_a_jump_among_few_early_entrants_is_ranked_by_its_variance(early, late, expected):
    """The jump adds 1/early² to the variance. A state that stays small has a vague curve anyway."""
    entry = np.repeat([1.0, 3.0, 0.0], [early, late, 40])
    duration = 3 + exponential(len(entry))["duration"].to_numpy()
    duration[0] = 2
    state = np.repeat(["ill", "well"], [early + late, 40])
    table = {"state": state, "duration": duration, "next_state": "dead", "observed_from": entry}
    found = ranks(pdmp.estimate(pd.DataFrame(table)))
    assert {code: rank for code, rank in found.items() if "thin_start" in code} == expected


def test_zeros_are_judged_by_the_clock_of_their_own_state():
    coarse = exponential(400).round(0).assign(state="coarse")
    fine = exponential(400, seed=1).round(4).assign(state="fine")
    sojourns = read_sojourns(pd.concat([coarse, fine]).assign(next_state="end"), {})
    assert (coarse["duration"] == 0).mean() > 0.3
    assert "many_zeros" not in [note.code for note in sojourns.notes]


@pytest.mark.parametrize(("step", "severity"), [(0.01, Severity.ASSUMPTION), (1, Severity.NOTE)])
def test_durations_of_zero_are_a_note_if_they_are_many(step, severity):
    jumps = one_pair((exponential(1000)["duration"] / step).round() * step)
    assert ranks(pdmp.estimate(jumps))["zero_durations"] is severity


def test_ties_near_an_exit_time_that_is_reached_are_not_doubted():
    jumps = exponential(500).clip(upper=1).assign(exit_time=1)
    jumps.loc[:2, "duration"] = 0.999
    assert "ties_near_exit" not in ranks(pdmp.estimate(jumps))


def test_a_slight_dependence_on_the_start_is_only_a_note():
    """The two starts pass the same positions, at rates that differ by a fifth."""
    start = np.tile([0.0, 0.1], 3000)
    duration = exponential(6000)["duration"] / (1 + 2 * start)
    jumps = pd.DataFrame({"state": start, "duration": duration})
    fit = pdmp.estimate(jumps, "pooled", flow="x + t")
    assert ranks(fit)["depends_on_start"] is Severity.NOTE
