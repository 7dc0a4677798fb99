"""Measure errors against the theory, and the tests' level and power."""

from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile, save_stage
from pdmp.study.summaries import stream_batches, summarise_checks

with logged(snakemake.log):
    settings, replicates = snakemake.params.settings, snakemake.params.replicates
    comparisons = stream_batches(snakemake.input.comparisons, "comparisons", settings, replicates)
    tables = summarise_checks(comparisons, settings["n"], snakemake.params.level)
    about = StageFile(snakemake.input.comparisons[0]).about
    for kind, path in snakemake.output.items():
        save_stage(path, kind, about, tables[kind])
