# Runs every study and data set of the config. docs/architecture.md shows the rule graph.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/jumps.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/summaries.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/unused.smk"


PDMP.read(rules)


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        PDMP.results(),
