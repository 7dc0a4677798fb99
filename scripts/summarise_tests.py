"""Measure how often each coefficient's test rejects."""

from pdmp.study.summaries import gather_headers, stream_batches, summarise_tests
from pdmp.study.task import running

with running(snakemake) as task:
    about = gather_headers(task.input["tests"], task.job.estimator)
    task.save({"rejections": summarise_tests(stream_batches(task.input["tests"]))}, about)
