"""Estimate the variance of each θ̂, and test it."""

from pdmp.inference.chi_squared import coefficient_tests, null_by_order
from pdmp.study.expansions import write_by_expansion
from pdmp.study.task import running

with running(snakemake) as task:

    def tested(expansion, coefficients):
        null_value = null_by_order(task.settings["null_value"], coefficients, expansion.size)
        return coefficient_tests(expansion, coefficients, task.settings["level"], null_value)

    write_by_expansion(task, "tests", tested)
