"""Estimate the rates with one estimator; for the projection, θ̂, R̂ and ν̂ too."""

from pdmp.study.estimation import estimate_batch, write_estimates
from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile

with logged(snakemake.log):
    settings = snakemake.params.settings
    counts = StageFile(snakemake.input.counting, "counting")
    estimates = estimate_batch(
        counts, snakemake.input.nelson_aalen, snakemake.input.jumps, settings
    )
    write_estimates(estimates, dict(snakemake.output.items()), counts.about_with(**settings))
