"""Measure how often each coefficient's test rejects."""

from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile, save_stage
from pdmp.study.summaries import stream_batches, summarise_tests

with logged(snakemake.log):
    settings, replicates = snakemake.params.settings, snakemake.params.replicates
    tests = stream_batches(snakemake.input.tests, "tests", settings, replicates)
    about = StageFile(snakemake.input.tests[0]).about
    save_stage(snakemake.output.rejections, "rejections", about, summarise_tests(tests))
