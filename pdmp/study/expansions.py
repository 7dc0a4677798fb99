"""The projection of each replicate, from its stage files."""

from collections.abc import Iterator

from pdmp.arrays import Table
from pdmp.estimators.contract import Evidence
from pdmp.estimators.projection import Expansion, expansion_of
from pdmp.study.countfiles import load_cumulated
from pdmp.study.stagefile import StageFile


def load_expansions(
    counts: str, hazards: str, coefficients: StageFile
) -> Iterator[tuple[int, Expansion, Table]]:
    settings = coefficients.about["settings"]
    counted = StageFile(counts, "counting")
    coefficients.require(counted.about["settings"], counted.about["replicates"])
    for (replicate, counting, cumulative), (_, table) in zip(
        load_cumulated(counted, hazards), coefficients.tables(), strict=True
    ):
        evidence = Evidence(counting, cumulative, settings["confidence"])
        yield (
            replicate,
            expansion_of(evidence, table, settings["estimator"].get("basis", "spline")),
            table,
        )
