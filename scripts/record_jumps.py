"""Simulate a batch of replicates, record each, and find its jumps."""

from pdmp.study.runner.task import running
from pdmp.study.storage.foundfile import write_recorded

with running(snakemake) as task:
    write_recorded(task)
