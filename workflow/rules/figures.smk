# Figures, each as PNG and PDF.


rule plot_model:
    """A short trajectory, and the transition law."""
    input:
        model=rules.check_model.output.model,
    output:
        trajectory=figure(f"{FIGURES}/{{model}}/trajectory", "trajectory"),
        transition_law=figure(f"{FIGURES}/{{model}}/transition_law", "transition_law"),
    log:
        "results/{name}/logs/plot_model/{model}.log",
    priority: -1  # waits for no batch, so it can fill the cores that fall idle at the end
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        model=lambda wildcards: PLAN.model(wildcards),
        seed=config["seed"],
        code=PLAN.code("plot_model"),
    script:
        "../../scripts/plot_model.py"


rule plot_estimates:
    """Boxplots of the estimates over the true rate."""
    input:
        samples=cell_files("sample"),
    output:
        figure=figure(f"{FIGURES}/{{model}}/estimates_{{estimator}}", "estimates"),
    log:
        "results/{name}/logs/plot_estimates/{model}/{estimator}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        model=lambda wildcards: PLAN.model(wildcards),
        code=PLAN.code("plot_estimates"),
    script:
        "../../scripts/plot_estimates.py"


rule plot_tests:
    """A projection's basis, and the map of its tests."""
    input:
        rejections=cell_files("rejections"),
    output:
        basis=figure(f"{FIGURES}/basis_{{estimator}}", "basis"),
        tests=figure(f"{FIGURES}/tests_{{estimator}}", "tests"),
    log:
        "results/{name}/logs/plot_tests/{estimator}.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        estimator=lambda wildcards: PLAN.projections(wildcards.name)[wildcards.estimator],
        largest_n=lambda wildcards: max(PLAN.studies[wildcards.name]["jumps"]),
        settings=lambda wildcards: PLAN.testing(wildcards),
        code=PLAN.code("plot_tests"),
    script:
        "../../scripts/plot_tests.py"


rule plot_comparison:
    """The error of each estimator by state."""
    input:
        accuracy=cell_files("accuracy"),
    output:
        figure=figure(f"{FIGURES}/comparison", "comparison"),
    log:
        "results/{name}/logs/plot_comparison.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("plot_comparison"),
    script:
        "../../scripts/plot_comparison.py"


rule plot_convergence:
    """Errors against the sample size."""
    input:
        overall=cell_files("overall"),
        checks=cell_files("checks"),
    output:
        figure=figure(f"{FIGURES}/{{model}}/convergence", "convergence"),
    log:
        "results/{name}/logs/plot_convergence/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("plot_convergence"),
    script:
        "../../scripts/plot_convergence.py"


rule plot_checks:
    """Normality, variances, level and power."""
    input:
        **{kind: cell_files(kind) for kind in ["checks", "coefficient_checks", "standardised"]},
    output:
        figure=figure(f"{FIGURES}/{{model}}/checks_{{estimator}}", "checks"),
    log:
        "results/{name}/logs/plot_checks/{model}/{estimator}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        level=lambda wildcards: PLAN.studies[wildcards.name]["level"],
        code=PLAN.code("plot_checks"),
    script:
        "../../scripts/plot_checks.py"


rule plot_dataset:
    """The figures of one fit to a data set."""
    input:
        stages=observed_files,
    output:
        **{kind: figure(f"{FIGURES}/{{estimator}}/{kind}", kind) for kind in FIT_FIGURES},
    log:
        "results/{name}/logs/plot_dataset/{estimator}.log",
    wildcard_constraints:
        name=one_of(PLAN.datasets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("plot_dataset"),
    script:
        "../../scripts/plot_dataset.py"
