"""What a job asks of a cluster, and with which others it travels."""

import gzip
import os

import pytest
from samples import exponential

from pdmp.study.config.file_search import FileSearch
from pdmp.study.config.loading import load_config
from pdmp.study.runner.extent import extent_of
from pdmp.study.runner.job import Job
from pdmp.study.runner.placement import Placement
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.storage.stagefile import write_stage

ROW = b"1234.5678,0.123456789012\n"
LATER = ("counting", "estimating", "tabulating", "drawing", "reporting")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def placement_of(config, made=()):
    plan = Plan(load_config([], config, search=FileSearch()))
    return Placement(plan, Settings(plan, "results"), "results", lambda path: path in made)


def sparse_file(path, size):
    """Only its first rows take room."""
    path.write_bytes(ROW * 4000)
    os.truncate(path, size)
    return path.name


def fit_of(name):
    return Job("", name, unit="observed", estimator="adaptive")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_rows_of_a_file_are_told_from_its_start(tmp_path, pack):
    text = exponential(100_000).to_csv(index=False).encode()
    (tmp_path / "data").write_bytes(pack(text))
    assert extent_of("data") == pytest.approx((100_000, len(text)), rel=0.05)


def test_a_large_data_set_moves_no_small_one(tmp_path):
    files = {"small": 10**5, "large": 14 * 10**6}
    datasets = {k: {"file": sparse_file(tmp_path / k, size)} for k, size in files.items()}
    placement = placement_of({"datasets": datasets | {"made": {"file": "made"}}}, ["made"])
    groups = {k: [placement.group(work, fit_of(k)) for work in LATER] for k in [*files, "made"]}
    assert set(groups["small"]) == {("small_datasets", 10)}
    assert set(groups["made"]) == {("dataset", 1)}
    assert [each.name for each in groups["large"]] == ["counting", "fitting", *["report_large"] * 3]
    small, large = (placement.request("drawing", fit_of(name)) for name in files)
    assert small.memory_mb < 550 < 1000 < large.memory_mb and small.minutes < large.minutes


def test_only_the_jobs_that_hold_a_recording_are_sized_by_it(tmp_path):
    dataset = {"file": sparse_file(tmp_path / "path.csv", 10**9), "find_jumps": True}
    placement = placement_of({"datasets": {"d": dataset}})
    # Its 40 million samples take 240 bytes each.
    assert 10_000 < placement.request("reading", Job("", "d")).memory_mb < 16_000
    assert all(placement.request(work, fit_of("d")).memory_mb < 2000 for work in LATER)
    with write_stage("results/d/stages/observed/jumps.parquet", "jumps", {}) as append:
        append(0, {"duration": exponential(1000)["duration"].to_numpy()})
    assert all(placement.request(work, fit_of("d")).memory_mb < 510 for work in LATER)
    os.utime("results/d/stages/observed/jumps.parquet", (1e9, 1e9))  # so, of an earlier file
    assert placement.request("drawing", fit_of("d")).memory_mb > 1000


def test_a_studys_requests_follow_its_rows_replicates_states_and_methods():
    def request(work, states=10, n=10**4, replicates=10, estimator="projection"):
        study = {"models": "m", "jumps": n, "replicates": replicates, "batch_size": replicates}
        config = {"models": {"m": {"type": "tcp", "rate": 1, "states": states}}}
        placement = placement_of(config | {"studies": {"s": study | {"estimators": estimator}}})
        return placement.request(work, Job("", "s", f"m/n{n}/batch0", estimator=estimator))

    small = request("estimating")
    assert small.memory_mb < 550 and small.minutes == 5
    for larger in request("estimating", n=10**7), request("estimating", states=3000):
        assert larger.memory_mb > 2 * small.memory_mb
    many = request("estimating", replicates=10**4)
    assert many.minutes > 2 * small.minutes
    assert request("estimating", replicates=10**4, estimator="additive").minutes > 10 * many.minutes
    assert request("counting", replicates=10**4, estimator="additive").minutes < many.minutes


def test_small_batches_and_summaries_travel_together_and_large_ones_alone():
    study = {"models": "m", "jumps": 50_000, "estimators": "projection"}
    studies = {"few": study | {"replicates": 100}, "many": study | {"replicates": 10**7}}
    studies["sized"] = studies["few"] | {"batch_size": 10}
    placement = placement_of({"models": {"m": {"type": "tcp", "rate": 1}}, "studies": studies})

    def batch(name, number):
        return placement.group("simulating", Job("", name, f"m/n50000/batch{number}"))

    def summary(name):
        return placement.group("summarising", Job("", name, "", "m", "50000", "projection"))

    assert batch("few", 0).together == batch("many", 0).together == 10
    assert batch("many", 500) == batch("sized", 0) == ("batch", 1)
    assert summary("few") == placement.group("reporting", Job("", "few"))
    assert summary("many").name is None
