import numpy as np
import pytest

from pdmp.study import batches
from pdmp.study.means import Means


@pytest.mark.parametrize("seed", range(10))
def test_batches_cover_the_replicates_and_more_leave_them_alone(seed):
    random = np.random.default_rng(seed)
    replicates, jumps = (int(10 ** random.uniform(0, top)) for top in (5, 7))
    fewer, more = (
        batches.split_replicates(count, jumps, None) for count in (replicates, 3 * replicates)
    )
    assert [replicate for batch in fewer for replicate in batch] == list(range(replicates))
    assert fewer[:-1] == more[: len(fewer) - 1]


def test_requests_follow_the_batch_and_grow_on_a_retry():
    assert batches.memory_mb(10**4, 1) < batches.memory_mb(10**7, 1) < batches.memory_mb(10**7, 2)
    assert (
        batches.minutes(10**5, 10, 1)
        < batches.minutes(10**5, 1000, 1)
        < batches.minutes(10**5, 1000, 2)
    )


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
