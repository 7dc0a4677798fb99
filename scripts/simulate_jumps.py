"""Simulate a batch of replicates."""

from pdmp.study.runner.task import running
from pdmp.study.storage.jumpfile import write_replicates

with running(snakemake) as task:
    write_replicates(task)
