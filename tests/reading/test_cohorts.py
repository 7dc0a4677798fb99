"""Survival tables, whose rows are subjects."""

import numpy as np
import pandas as pd
import pytest

import pdmp

random = np.random.default_rng(1)
N = 300
LIFE, WATCHED = random.exponential(1, N), random.uniform(0, 2, N)
COHORT = pd.DataFrame({"time": np.minimum(LIFE, WATCHED), "status": (LIFE < WATCHED) * 1})
ROLES = {"duration": "time", "event": "status"}


@pytest.mark.parametrize("name", ["id", "PatientID", "ptnum", "subject_no", "USUBJID"])
def test_subjects_in_several_rows_warn_until_the_trajectory_is_settled(name):
    once = COHORT.assign(**{name: [f"s{k}" for k in range(N)]})
    twice = pd.concat([once, once])
    pdmp.read_jumps(once, **ROLES)
    with pytest.warns(pdmp.DataWarning, match="300 subjects in 600 rows.*--trajectory"):
        pdmp.read_jumps(twice, **ROLES)
    for trajectory in name, "":
        pdmp.read_jumps(twice, **ROLES, trajectory=trajectory)


@pytest.mark.filterwarnings("ignore:Trajectories differ")  # as copies are alike
def test_the_trajectory_gives_doubled_rows_the_errors_of_single_ones():
    once = COHORT.assign(id=range(N), arm=np.resize(["a", "b"], N))
    errors = []
    for table in once, pd.concat([once, once]):
        jumps = pdmp.read_jumps(table, **ROLES, trajectory="id", covariates="arm")
        errors.append(pdmp.estimate(jumps, groups="arm").effects["std_error"][0])
    assert errors[1] == pytest.approx(errors[0], rel=0.1)


def test_a_trait_of_the_subjects_is_not_taken_for_their_names():
    traits = {"patient_age": np.resize(range(40, 70), N), "cell type": np.resize(list("abcdef"), N)}
    pdmp.read_jumps(COHORT.assign(**traits), **ROLES)


@pytest.mark.parametrize("column", ["status", "time"])
@pytest.mark.parametrize(
    "roles", [ROLES, {"duration": "time", "censored": "status", "censored_value": 0}]
)
@pytest.mark.parametrize("method", [{}, {"method": "parametric", "family": "exponential"}])
def test_a_sorted_cohort_is_not_said_to_drift(column, roles, method):
    fit = pdmp.estimate(pdmp.read_jumps(COHORT.sort_values(column), **roles), **method)
    told = " ".join(fit.notes)
    assert "order of the rows" in told and "drift" not in told and "too narrow" not in told
    assert fit.summary["mean_rate"][0] == pytest.approx(COHORT.status.sum() / COHORT.time.sum())


def test_sorted_durations_are_not_said_to_drift():
    assert "drift" not in " ".join(pdmp.estimate(pd.DataFrame({"duration": np.sort(LIFE)})).notes)


@pytest.mark.parametrize("name", ["stage", "pstat", "Tumour stage"])
def test_a_covariate_with_a_name_like_state_changes_nothing(name):
    table = COHORT.assign(**{name: np.resize([1, 2, 3, 4], N)})
    pd.testing.assert_frame_equal(pdmp.read_jumps(table, **ROLES), pdmp.read_jumps(COHORT, **ROLES))


def test_a_misspelt_state_or_a_stage_that_changes_is_still_noticed():
    stages = np.resize([1, 2, 3, 4], N)
    with pytest.raises(pdmp.InputError, match="'states' looks like 'state'"):
        pdmp.read_jumps(COHORT.assign(states=stages), **ROLES)
    with pytest.warns(pdmp.DataWarning, match="'stage' looks like the state"):
        pdmp.read_jumps(COHORT.assign(stage=stages, trajectory=np.arange(N) // 4), **ROLES)
