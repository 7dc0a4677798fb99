"""Simulate a batch of replicates."""

from pdmp.models.declared import build_model
from pdmp.models.simulation import simulate_sojourns
from pdmp.study.job import logged
from pdmp.study.jumpfile import sojourn_table
from pdmp.study.seeds import replicate_seed
from pdmp.study.stagefile import StageFile, write_stage

with logged(snakemake.log):
    settings = snakemake.params.settings
    checked = StageFile(snakemake.input.model, "model")
    checked.require({"model": settings["model"]})
    model, n = build_model(settings["model"]), settings["n"]
    with write_stage(snakemake.output.jumps, "jumps", checked.about_with(**settings)) as append:
        for replicate in range(*snakemake.params.replicates):
            seed = replicate_seed(settings["seed"], settings["model"]["label"], n, replicate)
            append(replicate, sojourn_table(simulate_sojourns(model, n, seed)))
