"""Compute the Nelson–Aalen estimator at each row of the counting processes."""

from pdmp.counting.nelson_aalen import nelson_aalen
from pdmp.study.countfiles import load_countings
from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile, write_stage

with logged(snakemake.log):
    counts = StageFile(snakemake.input.counting, "counting")
    with write_stage(snakemake.output.nelson_aalen, "nelson_aalen", counts.about) as append:
        for replicate, counting in load_countings(counts):
            append(replicate, {"cumulative_hazard": nelson_aalen(counting)})
