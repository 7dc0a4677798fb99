"""Estimate the variance of each θ̂, and test it."""

from pdmp.estimators.chi_squared import coefficient_tests, null_by_order
from pdmp.study.expansions import load_expansions
from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile, write_stage

with logged(snakemake.log):
    settings = snakemake.params.settings
    estimated = StageFile(snakemake.input.coefficients, "coefficients")
    expansions = load_expansions(snakemake.input.counting, snakemake.input.nelson_aalen, estimated)
    with write_stage(snakemake.output.tests, "tests", estimated.about_with(**settings)) as append:
        for replicate, expansion, coefficients in expansions:
            null_value = null_by_order(settings["null_value"], coefficients, expansion.size)
            append(
                replicate, coefficient_tests(expansion, coefficients, settings["level"], null_value)
            )
