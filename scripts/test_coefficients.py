"""Estimate the variance of each θ̂, and test it."""

from pdmp.inference.diagnostics.chi_squared import coefficient_tests, null_by_order
from pdmp.study.runner.task import running
from pdmp.study.storage.expansions import write_by_expansion

with running(snakemake) as task:

    def tested(expansion, coefficients):
        null_value = null_by_order(task.settings["null_value"], coefficients, expansion.size)
        return coefficient_tests(expansion, coefficients, task.settings["level"], null_value)

    write_by_expansion(task, "tests", tested)
