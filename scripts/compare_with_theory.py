"""Set each θ̂, R̂ and σ̂² beside its exact value, and test θ̂ at the true θ."""

from pdmp.models.declared import build_model
from pdmp.models.sojourn_law import sojourn_laws
from pdmp.study.expansions import load_expansions
from pdmp.study.job import logged
from pdmp.study.propositions import Referee
from pdmp.study.stagefile import StageFile, write_stage

with logged(snakemake.log):
    estimated = StageFile(snakemake.input.coefficients, "coefficients")
    referee = Referee(sojourn_laws(build_model(estimated.about["settings"]["model"])))
    expansions = load_expansions(snakemake.input.counting, snakemake.input.nelson_aalen, estimated)
    with write_stage(snakemake.output.comparisons, "comparisons", estimated.about) as append:
        for replicate, expansion, coefficients in expansions:
            append(replicate, referee.compare(expansion, coefficients))
