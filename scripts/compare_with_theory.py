"""Set each θ̂, R̂ and σ̂² beside its exact value, and test θ̂ at the true θ."""

from pdmp.models.declared import build_model
from pdmp.models.theory.sojourn_law import sojourn_laws
from pdmp.study.runner.task import running
from pdmp.study.storage.expansions import write_by_expansion
from pdmp.study.summaries.propositions import ExactValues

with running(snakemake) as task:
    exact = ExactValues(sojourn_laws(build_model(task.settings["model"])))
    write_by_expansion(task, "comparisons", exact.compare)
