"""Estimate the rates of a batch with one estimator; for the projection, θ̂, R̂ and ν̂ too."""

from pdmp.study.runner.task import running
from pdmp.study.summaries.estimation import estimate_batch

with running(snakemake) as task:
    estimate_batch(task)
