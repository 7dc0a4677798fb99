"""Measure bias, spread and coverage over the replicates of one cell."""

from pdmp.models.declared import build_model
from pdmp.models.model import simulator_of
from pdmp.study.runner.task import running
from pdmp.study.summaries.accuracy import (
    gather_headers,
    stream_batches,
    summarise_rates,
    summarise_terms,
)

with running(snakemake) as task:
    about = gather_headers(task.input["rates"], task.job.estimator)
    rates = stream_batches(task.input["rates"])
    curves = stream_batches(task.input["curves"]) if about["settings"]["curves"] else []
    model = build_model(task.settings["model"])
    tables = summarise_rates(model, rates, curves, len(about["failures"]))
    terms = stream_batches(task.input["terms"]) if "terms" in about["tables"] else []
    truths = simulator_of(model).true_terms or task.settings["model"].get("parameters", {})
    task.save(tables, about)
    # Its states are the model's, and not the points of a grid.
    task.save(
        {"terms": summarise_terms(terms, truths)}, about | {"states": model.states.tolist() or [0]}
    )
