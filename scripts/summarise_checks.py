"""Measure errors against the theory, and the tests' level and power."""

from pdmp.study.summaries import gather_headers, stream_batches, summarise_checks
from pdmp.study.task import running

with running(snakemake) as task:
    about = gather_headers(task.input["comparisons"], task.job.estimator)
    comparisons = stream_batches(task.input["comparisons"])
    task.save(summarise_checks(comparisons, about["settings"]["n"], task.settings["level"]), about)
