# Figures, each as PNG and PDF.


rule plot_model:
    """A short trajectory, and the transition law."""
    input:
        stage_inputs("plot_model"),
    output:
        **stage_outputs("plot_model"),
    log:
        stage_log("plot_model"),
    priority: -2  # waits for no batch, so it can fill the cores that fall idle at the end
    localrule: PDMP.is_small("plot_model")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_model"),
    params:
        command=stage_command("plot_model"),
    shell:
        "{params.command}"


rule plot_estimates:
    """Boxplots of the estimates over the true rate."""
    input:
        stage_inputs("plot_estimates"),
    output:
        **stage_outputs("plot_estimates"),
    log:
        stage_log("plot_estimates"),
    priority: 5
    localrule: PDMP.is_small("plot_estimates")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_estimates"),
    params:
        command=stage_command("plot_estimates"),
    shell:
        "{params.command}"


rule plot_tests:
    """A projection's basis, and the map of its tests."""
    input:
        stage_inputs("plot_tests"),
    output:
        **stage_outputs("plot_tests"),
    log:
        stage_log("plot_tests"),
    priority: 5
    localrule: PDMP.is_small("plot_tests")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_tests"),
    params:
        command=stage_command("plot_tests"),
    shell:
        "{params.command}"


rule plot_comparison:
    """The error of each estimator by state."""
    input:
        stage_inputs("plot_comparison"),
    output:
        **stage_outputs("plot_comparison"),
    log:
        stage_log("plot_comparison"),
    localrule: PDMP.is_small("plot_comparison")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_comparison"),
    params:
        command=stage_command("plot_comparison"),
    shell:
        "{params.command}"


rule plot_convergence:
    """Errors against the sample size."""
    input:
        stage_inputs("plot_convergence"),
    output:
        **stage_outputs("plot_convergence"),
    log:
        stage_log("plot_convergence"),
    localrule: PDMP.is_small("plot_convergence")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_convergence"),
    params:
        command=stage_command("plot_convergence"),
    shell:
        "{params.command}"


rule plot_checks:
    """Normality, variances, level and power."""
    input:
        stage_inputs("plot_checks"),
    output:
        **stage_outputs("plot_checks"),
    log:
        stage_log("plot_checks"),
    localrule: PDMP.is_small("plot_checks")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_checks"),
    params:
        command=stage_command("plot_checks"),
    shell:
        "{params.command}"


rule plot_dataset:
    """The figures of one fit to a data set."""
    input:
        stage_inputs("plot_dataset"),
    output:
        **stage_outputs("plot_dataset"),
    log:
        stage_log("plot_dataset"),
    priority: -1
    localrule: PDMP.is_small("plot_dataset")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_dataset"),
    params:
        command=stage_command("plot_dataset"),
    shell:
        "{params.command}"


rule plot_effects:
    """The terms of an additive or parametric fit."""
    input:
        stage_inputs("plot_effects"),
    output:
        **stage_outputs("plot_effects"),
    log:
        stage_log("plot_effects"),
    localrule: PDMP.is_small("plot_effects")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_effects"),
    params:
        command=stage_command("plot_effects"),
    shell:
        "{params.command}"


rule plot_groups:
    """Each group's rate, and their ratios."""
    input:
        stage_inputs("plot_groups"),
    output:
        **stage_outputs("plot_groups"),
    log:
        stage_log("plot_groups"),
    localrule: PDMP.is_small("plot_groups")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_groups"),
    params:
        command=stage_command("plot_groups"),
    shell:
        "{params.command}"


rule plot_observed_path:
    """A data set's sampled paths, and the jumps found in them."""
    input:
        stage_inputs("plot_observed_path"),
    output:
        **stage_outputs("plot_observed_path"),
    log:
        stage_log("plot_observed_path"),
    localrule: PDMP.is_small("plot_observed_path")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("plot_observed_path"),
    params:
        command=stage_command("plot_observed_path"),
    shell:
        "{params.command}"
