"""Measure how often each coefficient's test rejects."""

from pdmp.study.runner.task import running
from pdmp.study.summaries.accuracy import gather_headers, stream_batches, summarise_tests

with running(snakemake) as task:
    about = gather_headers(task.input["tests"], task.job.estimator)
    task.save({"rejections": summarise_tests(stream_batches(task.input["tests"]))}, about)
