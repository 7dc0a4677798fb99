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


def test_requests_follow_the_rows_the_replicates_and_the_states():
    small = batches.Size(10**4, 10, 10)
    assert small.is_small
    for larger in small._replace(rows=10**7), small._replace(states=3000):
        assert larger.memory_mb > 2 * small.memory_mb and not larger.is_small
    assert small._replace(replicates=1000).minutes > 2 * small.minutes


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
