"""The key `figures` of a data set decides for which estimators the further figures are drawn."""

import pytest
from samples import ROOT

import pdmp
from pdmp.study.config.loading import load_config
from pdmp.study.runner.job import Job
from pdmp.study.runner.plan import Plan

BOTH = ["adaptive", "projection"]


def plan_of(**keys):
    dataset = {"file": str(ROOT / "examples" / "old_faithful.csv"), "estimators": BOTH}
    return Plan(load_config([], {"datasets": {"geyser": dataset | keys}}))


@pytest.mark.parametrize(
    ("keys", "estimators"),
    [
        ({}, ["projection"]),
        ({"figures": ["diagram"]}, ["projection"]),
        ({"figures": "overlay"}, BOTH),
        ({"figures": ["all"]}, BOTH),
    ],
)
def test_further_figures_come_with_the_papers_method_or_by_name(keys, estimators):
    planned = plan_of(**keys).further_figures(Job("report_dataset", "geyser"))
    assert [job.estimator for job in planned if job.table == "overlay"] == estimators


def test_an_unknown_figure_is_refused():
    with pytest.raises(pdmp.InputError, match="Unknown figure 'survivl'"):
        plan_of(figures=["survivl"])
