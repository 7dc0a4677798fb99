"""Write a model's exact laws, coefficients and limits."""

from pdmp.models.declared import build_model
from pdmp.models.theory import Theory
from pdmp.output.tables import write_csv
from pdmp.study.gathering import theory_tables
from pdmp.study.job import logged

with logged(snakemake.log):
    theory = Theory(build_model(snakemake.params.model))
    tables = theory_tables(theory, snakemake.params.projections, snakemake.params.jumps)
    for name, path in snakemake.output.items():
        write_csv(tables[name], path)
