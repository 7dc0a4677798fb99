import numpy as np
import pytest
from samples import ROOT

from pdmp.report.figures.fit import FIGURES, MODEL_FIGURES, OWN_FIGURES
from pdmp.report.figures.kinds import FURTHER, OF_MODELS, OF_TERMS, USUAL
from pdmp.study.runner import batches
from pdmp.study.summaries.means import Means


@pytest.mark.parametrize("seed", range(10))
def test_batches_cover_the_replicates_and_more_leave_them_alone(seed):
    random = np.random.default_rng(seed)
    replicates, jumps = (int(10 ** random.uniform(0, top)) for top in (5, 7))
    fewer, more = (
        batches.split_replicates(count, jumps, None) for count in (replicates, 3 * replicates)
    )
    assert [replicate for batch in fewer for replicate in batch] == list(range(replicates))
    assert fewer[:-1] == more[: len(fewer) - 1]


def test_the_manual_gives_the_true_numbers_of_batches():
    manual = (ROOT / "docs" / "workflow.md").read_text()
    for jumps in (20_000, 1_000_000):
        counts = [len(batches.split_replicates(10**k, jumps, None)) for k in (2, 3, 5, 7)]
        assert f"| {jumps:,} | {' | '.join(f'{count:,}' for count in counts)} |" in manual


def test_the_plan_names_every_figure_of_a_fit():
    """The planner has its own list, since importing the figures would load matplotlib."""
    assert sorted(FIGURES) == sorted(USUAL + FURTHER)
    assert (tuple(OWN_FIGURES), tuple(MODEL_FIGURES)) == (OF_TERMS, OF_MODELS)


def test_streamed_means_match_numpy_as_keys_arrive():
    values = np.random.default_rng(0).normal(size=(50, 3))
    values[:20, 0] = np.nan
    by_key, together = Means(), Means()
    for row in values:
        seen = np.flatnonzero(~np.isnan(row))
        by_key.add(seen, value=row[seen])
        together.add(np.zeros(2, int), value=row[1:])
    np.testing.assert_allclose(by_key.mean("value"), np.nanmean(values, axis=0))
    np.testing.assert_allclose(
        by_key.error("value"), np.nanstd(values, axis=0, ddof=1) / np.sqrt([30, 50, 50])
    )
    assert together.error("value")[0] == pytest.approx(
        values[:, 1:].mean(axis=1).std(ddof=1) / 50**0.5
    )
