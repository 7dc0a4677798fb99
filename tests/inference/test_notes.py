import numpy as np
import pandas as pd
import pytest
from samples import ROOT, censor, entering_late, exponential, one_pair, said

import pdmp
from pdmp.estimators.methods import make_estimator
from pdmp.inference.analysis import Analysis
from pdmp.inference.diagnostics.dependence import dependence_notes
from pdmp.inference.diagnostics.residuals import with_residuals
from pdmp.reading.jumps import read_sojourns


def test_a_sound_sample_has_nothing_to_say():
    assert pdmp.estimate(exponential(2000)).notes == []


def test_drift_and_memory_are_found():
    durations = exponential(2000)["duration"].to_numpy()
    assert said(pdmp.estimate(one_pair(durations * np.linspace(1, 1.6, 2000))), "drift")
    fit = pdmp.estimate(one_pair(durations[1:] + 0.4 * durations[:-1]))
    assert said(fit, "sojourn before")
    assert not said(fit, "drift")


@pytest.mark.parametrize("kind", ["chain", "rounded and censored", "short windows", "late entry"])
@pytest.mark.slow
def test_false_alarms_are_rare(kind):
    """Two checks at 1% each: 4 alarms are expected in 200, and 13 would be a 1 in 4,000 event."""
    model, alarms = pdmp.models.tcp("20*x", 4), 0
    for seed in range(200):
        jumps = pdmp.simulate(model, 1200, seed)
        if kind == "rounded and censored":
            jumps = censor(jumps, 3, seed + 1000).round(2)
        elif kind == "late entry":
            jumps = entering_late(jumps, 0.3, seed)
        elif kind == "short windows":
            jumps["trajectory"] = np.arange(1200) // 12
            left = 0.4 - jumps.groupby("trajectory")["duration"].cumsum() + jumps["duration"]
            jumps = jumps.assign(
                censored=jumps["duration"] > left, duration=np.minimum(jumps["duration"], left)
            )[left > 0]
        alarms += bool(dependence_notes(read_sojourns(jumps, {})))
    assert alarms < 13


@pytest.mark.parametrize(
    ("jumps", "words"),
    [
        (pd.DataFrame({"state": [1, 2, 3, "#REF!"], "duration": 1}), "read as text: state #REF!"),
        (exponential(12), "Too few visits"),
        (np.ceil(exponential(3000) * 5), "rounded up"),
        (pd.DataFrame({"state": list("abcabc"), "duration": 1}), "3 of the 6 transitions"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*--rounding")
def test_warnings(jumps, words):
    assert said(pdmp.estimate(jumps), words)


def test_a_basis_that_rings_into_a_dead_time_is_exposed():
    jumps = pdmp.read_jumps(ROOT / "examples" / "old_faithful.csv")
    assert said(pdmp.estimate(jumps, "projection"), "states long, short predicts many jumps")
    assert not said(pdmp.estimate(jumps), "predicts many jumps")


@pytest.mark.slow
def test_a_thinned_state_shows_its_drift_and_no_other():
    jumps = exponential(250_000)
    assert not said(pdmp.estimate(jumps), "Durations d")
    jumps["duration"] *= np.linspace(1, 1.1, len(jumps))
    assert said(pdmp.estimate(jumps), "Durations drift")


def test_the_checks_tell_apart_two_equal_sojourns_that_share_a_row_of_the_log():
    gaps = np.random.default_rng(1).integers(1, 20, (8, 30))
    gaps[0, 1] = gaps[0, 0]  # of which only the second has a previous duration, and so a residual
    log = pd.DataFrame({"trajectory": np.repeat(np.arange(8), 30), "time": gaps.cumsum(1).ravel()})
    sojourns = read_sojourns(log, {"origin": 0, "merge_repeats": False})
    analysis = Analysis(sojourns, make_estimator("additive", {"terms": "previous"}))
    fit = pdmp.Fit(analysis)
    assert len(fit.residuals) == gaps.size - 8
    assert not any("drift" in note for note in fit.notes)
    kept = with_residuals(sojourns, analysis.table("residuals"))
    assert kept.duration.tolist() == gaps[:, 1:].ravel().tolist()
