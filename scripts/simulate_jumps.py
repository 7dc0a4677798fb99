"""Simulate a batch of replicates."""

from pdmp.study.jumpfile import write_replicates

write_replicates(task)
