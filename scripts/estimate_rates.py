"""Estimate the rates of a batch with one estimator; for the projection, θ̂, R̂ and ν̂ too."""

from pdmp.study.estimation import estimate_batch
from pdmp.study.task import running

with running(snakemake) as task:
    estimate_batch(task)
