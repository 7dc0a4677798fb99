"""Measure errors against the theory, and the tests' level and power."""

from pdmp.study.runner.task import running
from pdmp.study.summaries.accuracy import gather_headers, stream_batches, summarise_checks

with running(snakemake) as task:
    about = gather_headers(task.input["comparisons"], task.job.estimator)
    comparisons = stream_batches(task.input["comparisons"])
    task.save(summarise_checks(comparisons, about["settings"]["n"], task.settings["level"]), about)
