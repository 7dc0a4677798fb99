"""Write a data set's page."""

from pdmp.output.fit_report import write_fit_report
from pdmp.output.page import Provenance
from pdmp.study.job import logged
from pdmp.study.observed import load_fits

with logged(snakemake.log):
    name, settings = snakemake.wildcards.name, snakemake.params.settings
    write_fit_report(
        snakemake.output.report,
        name,
        load_fits(snakemake.input.stages),
        snakemake.input.figures,
        Provenance(settings, snakemake.params.checksums),
        settings["datasets"][name].get("credit", ""),
    )
