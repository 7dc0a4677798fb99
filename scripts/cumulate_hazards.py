"""Compute the Nelson–Aalen estimator at each row of the counting processes."""

from pdmp.counting.nelson_aalen import nelson_aalen
from pdmp.study.runner.task import running
from pdmp.study.storage.countfiles import load_countings

with running(snakemake) as task:
    counts = task.open("counting")
    with task.write("nelson_aalen", task.header(counts.about)) as append:
        for replicate, counting in load_countings(counts):
            append(replicate, {"cumulative_hazard": nelson_aalen(counting)})
