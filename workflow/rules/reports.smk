# One self-contained page for each study and data set.


rule report_study:
    """What was run, what was found, and where it came from."""
    input:
        accuracy=cell_files("accuracy"),
        overall=cell_files("overall"),
        rejections=cell_files("rejections"),
        checks=checks_if_asked,
        figures=lambda wildcards: figures_of(wildcards.name),
        tables=lambda wildcards: tables_of(wildcards.name),
    output:
        report="results/{name}/report.html",
    log:
        "results/{name}/logs/report_study.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.settings(wildcards),
        checksums=lambda wildcards: PLAN.checksums(wildcards),
        code=PLAN.code("report_study", "output/page.html"),
    script:
        "../../scripts/report_study.py"


rule report_dataset:
    """The same for a data set."""
    input:
        stages=observed_files,
        figures=lambda wildcards: figures_of(wildcards.name),
        tables=lambda wildcards: tables_of(wildcards.name),
    output:
        report="results/{name}/report.html",
    log:
        "results/{name}/logs/report_dataset.log",
    wildcard_constraints:
        name=one_of(PLAN.datasets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.settings(wildcards),
        checksums=lambda wildcards: PLAN.checksums(wildcards),
        code=PLAN.code("report_dataset", "output/page.html"),
    script:
        "../../scripts/report_dataset.py"
