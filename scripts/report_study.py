"""Write a study's page."""

from pdmp.output.page import Provenance
from pdmp.study.job import logged
from pdmp.study.study_report import write_study_report

with logged(snakemake.log):
    provenance = Provenance(snakemake.params.settings, snakemake.params.checksums)
    inputs = dict(snakemake.input.items())
    write_study_report(snakemake.output.report, snakemake.wildcards.name, provenance, **inputs)
