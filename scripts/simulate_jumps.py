"""Simulate a batch of replicates."""

from pdmp.study.jumpfile import write_replicates
from pdmp.study.task import running

with running(snakemake) as task:
    write_replicates(task)
