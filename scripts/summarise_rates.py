"""Measure bias, spread and coverage over the replicates of one cell."""

from pdmp.models.declared import build_model
from pdmp.study.job import logged
from pdmp.study.stagefile import StageFile, save_stage
from pdmp.study.summaries import stream_batches, summarise_rates

with logged(snakemake.log):
    settings, replicates = snakemake.params.settings, snakemake.params.replicates
    rates = stream_batches(snakemake.input.rates, "rates", settings, replicates)
    curves = (
        stream_batches(snakemake.input.curves, "curves", settings, replicates)
        if settings["curves"]
        else []
    )
    tables = summarise_rates(build_model(settings["model"]), rates, curves)
    about = StageFile(snakemake.input.rates[0]).about
    for kind, path in snakemake.output.items():
        save_stage(path, kind, about, tables[kind])
