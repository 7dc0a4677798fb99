"""A model's file keeps all of the model, and one of format 1 gives the jumps that it always did."""

import numpy as np
import pandas as pd
import pytest
from samples import REFERENCE, one_pair

import pdmp


def reopened(model, folder):
    model.save(folder / "model.json")
    return pdmp.read_model(folder / "model.json")


@pytest.mark.parametrize(
    "name", ["states_with_a_flow", "transitions", "continuum_with_exit_times", "vectors"]
)
def test_each_kind_of_format_1_gives_its_stored_jumps_also_when_saved_again(name, tmp_path):
    model = pdmp.read_model(REFERENCE / "models1" / f"{name}.json")
    expected = pd.read_csv(REFERENCE / "models1" / f"{name}.csv")
    for each in (model, reopened(model, tmp_path)):
        pdmp.simulate(each, 20, 1, trajectories=2).to_csv(tmp_path / "jumps.csv", index=False)
        found = pd.read_csv(tmp_path / "jumps.csv")
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_a_file_keeps_the_covariates_that_were_fixed(tmp_path):
    random = np.random.default_rng(1)
    dose = random.integers(4, size=200).astype(float)
    jumps = one_pair(random.exponential(np.exp(-dose)), dose=dose)
    fit = pdmp.estimate(jumps, "parametric", family="exponential", terms="dose")
    model = reopened(fit.to_model({"dose": 3}), tmp_path)
    assert (pdmp.simulate(model, 50, 1)["dose"] == 3).all()
    assert model.rate(0.0) == pytest.approx(fit.rate_at(0, covariates={"dose": 3}))


def test_a_file_keeps_the_age_at_which_sojourns_came_into_view(tmp_path):
    table = pd.DataFrame({"duration": 2 + np.random.default_rng(1).exponential(size=200), "in": 2})
    fit = pdmp.estimate(pdmp.read_jumps(table, entry="in"), "parametric", family="exponential")
    again = pdmp.simulate(reopened(fit.to_model(), tmp_path), 50, 1)
    assert (again["observed_from"] == 2).all() and (again["duration"] > 2).all()
