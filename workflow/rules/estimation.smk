# From jumps to rates and tests. Later stages have priority, so bulky files can go early.


rule try_estimator:
    """Stop before the batches if an estimator always fails."""
    input:
        stage_inputs("try_estimator"),
    output:
        **stage_outputs("try_estimator"),
    log:
        stage_log("try_estimator"),
    priority: 5
    localrule: PDMP.is_small("try_estimator")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("try_estimator"),
    params:
        command=stage_command("try_estimator"),
    shell:
        "{params.command}"


rule count_processes:
    """N and Y for each pair of states."""
    input:
        stage_inputs("count_processes"),
    output:
        **stage_outputs("count_processes"),
    log:
        stage_log("count_processes"),
    priority: 1
    group:
        counting_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("count_processes"),
    params:
        command=stage_command("count_processes"),
    shell:
        "{params.command}"


rule cumulate_hazards:
    """Nelson–Aalen for each pair."""
    input:
        stage_inputs("cumulate_hazards"),
    output:
        **stage_outputs("cumulate_hazards"),
    log:
        stage_log("cumulate_hazards"),
    priority: 2
    group:
        counting_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("cumulate_hazards"),
    params:
        command=stage_command("cumulate_hazards"),
    shell:
        "{params.command}"


rule estimate_rates:
    """λ̂ by one estimator; for the projection, θ̂, R̂ and ν̂ too."""
    input:
        stage_inputs("estimate_rates"),
    output:
        **stage_outputs("estimate_rates"),
    log:
        stage_log("estimate_rates"),
    priority: 3
    group:
        batch_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("estimate_rates"),
    params:
        command=stage_command("estimate_rates"),
    shell:
        "{params.command}"


rule estimate_observed_rates:
    """The same for a data set, with its curves and residuals."""
    input:
        stage_inputs("estimate_observed_rates"),
    output:
        **stage_outputs("estimate_observed_rates"),
    log:
        stage_log("estimate_observed_rates"),
    priority: 3
    localrule: PDMP.is_small("estimate_observed_rates")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("estimate_observed_rates"),
    params:
        command=stage_command("estimate_observed_rates"),
    shell:
        "{params.command}"


rule test_coefficients:
    """σ̂² and the χ² test of each θ̂."""
    input:
        stage_inputs("test_coefficients"),
    output:
        **stage_outputs("test_coefficients"),
    log:
        stage_log("test_coefficients"),
    priority: 4
    group:
        batch_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("test_coefficients"),
    params:
        command=stage_command("test_coefficients"),
    shell:
        "{params.command}"


rule compare_with_theory:
    """Each θ̂, R̂ and σ̂² beside its exact value."""
    input:
        stage_inputs("compare_with_theory"),
    output:
        **stage_outputs("compare_with_theory"),
    log:
        stage_log("compare_with_theory"),
    priority: 4
    group:
        batch_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("compare_with_theory"),
    params:
        command=stage_command("compare_with_theory"),
    shell:
        "{params.command}"


rule compare_candidates:
    """The estimators' held-out log-likelihoods."""
    input:
        stage_inputs("compare_candidates"),
    output:
        **stage_outputs("compare_candidates"),
    log:
        stage_log("compare_candidates"),
    group:
        batch_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("compare_candidates"),
    params:
        command=stage_command("compare_candidates"),
    shell:
        "{params.command}"


rule model_observations:
    """A data set's fit as a model, with its transition law and a check by simulation."""
    input:
        stage_inputs("model_observations"),
    output:
        **stage_outputs("model_observations"),
    log:
        stage_log("model_observations"),
    localrule: PDMP.is_small("model_observations")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("model_observations"),
    params:
        command=stage_command("model_observations"),
    shell:
        "{params.command}"
