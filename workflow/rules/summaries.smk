# Summaries over replicates, the exact theory, and the final tables.


rule summarise_rates:
    """Bias, spread and coverage of one model, sample size and estimator."""
    input:
        stage_inputs("summarise_rates"),
    output:
        **stage_outputs("summarise_rates"),
    log:
        stage_log("summarise_rates"),
    priority: 5
    localrule: PDMP.is_small("summarise_rates")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("summarise_rates"),
    params:
        command=stage_command("summarise_rates"),
    shell:
        "{params.command}"


rule summarise_tests:
    """How often each test rejects."""
    input:
        stage_inputs("summarise_tests"),
    output:
        **stage_outputs("summarise_tests"),
    log:
        stage_log("summarise_tests"),
    priority: 5
    localrule: PDMP.is_small("summarise_tests")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("summarise_tests"),
    params:
        command=stage_command("summarise_tests"),
    shell:
        "{params.command}"


rule summarise_checks:
    """Errors against the theory, and the tests' level and power."""
    input:
        stage_inputs("summarise_checks"),
    output:
        **stage_outputs("summarise_checks"),
    log:
        stage_log("summarise_checks"),
    localrule: PDMP.is_small("summarise_checks")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("summarise_checks"),
    params:
        command=stage_command("summarise_checks"),
    shell:
        "{params.command}"


rule compute_theory:
    """A model's exact laws by quadrature."""
    input:
        stage_inputs("compute_theory"),
    output:
        **stage_outputs("compute_theory"),
    log:
        stage_log("compute_theory"),
    localrule: PDMP.is_small("compute_theory")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("compute_theory"),
    params:
        command=stage_command("compute_theory"),
    shell:
        "{params.command}"


rule pin_study_config:
    """A study's config as it was run, to make a replicate again."""
    input:
        stage_inputs("pin_study_config"),
    output:
        **stage_outputs("pin_study_config"),
    log:
        stage_log("pin_study_config"),
    localrule: PDMP.is_small("pin_study_config")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("pin_study_config"),
    params:
        command=stage_command("pin_study_config"),
    shell:
        "{params.command}"


rule tabulate_study:
    """One table of a study."""
    input:
        stage_inputs("tabulate_study"),
    output:
        **stage_outputs("tabulate_study"),
    log:
        stage_log("tabulate_study"),
    localrule: PDMP.is_small("tabulate_study")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("tabulate_study"),
    params:
        command=stage_command("tabulate_study"),
    shell:
        "{params.command}"


rule tabulate_dataset:
    """One table of a data set."""
    input:
        stage_inputs("tabulate_dataset"),
    output:
        **stage_outputs("tabulate_dataset"),
    log:
        stage_log("tabulate_dataset"),
    localrule: PDMP.is_small("tabulate_dataset")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("tabulate_dataset"),
    params:
        command=stage_command("tabulate_dataset"),
    shell:
        "{params.command}"
