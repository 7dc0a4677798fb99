# One self-contained page for each study and data set.


rule report_study:
    """What was run, what was found, and where it came from."""
    input:
        stage_inputs("report_study"),
    output:
        **stage_outputs("report_study"),
    log:
        stage_log("report_study"),
    localrule: PDMP.is_small("report_study")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("report_study"),
    params:
        command=stage_command("report_study"),
    shell:
        "{params.command}"


rule report_dataset:
    """The same for a data set."""
    input:
        stage_inputs("report_dataset"),
    output:
        **stage_outputs("report_dataset"),
    log:
        stage_log("report_dataset"),
    localrule: PDMP.is_small("report_dataset")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("report_dataset"),
    params:
        command=stage_command("report_dataset"),
    shell:
        "{params.command}"


rule pdmp_list_unused:
    """List the outputs that have left the config."""
    log:
        f".snakemake/log/pdmp_list_unused.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=lambda wildcards, input: PDMP.command(Job("pdmp_list_unused", "")),
    shell:
        "{params.command} | tee {log:q}"


rule pdmp_clean_unused:
    """Delete them, and nothing else."""
    log:
        f".snakemake/log/pdmp_clean_unused.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=lambda wildcards, input: PDMP.command(Job("pdmp_clean_unused", "")),
    shell:
        "{params.command} | tee {log:q}"
