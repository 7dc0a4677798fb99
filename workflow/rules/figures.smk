# Figures, each as PNG and PDF.


rule plot_model:
    """A short trajectory, and the transition law."""
    input:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{model}/{kind}", "trajectory", "transition_law"),
    log:
        PDMP.out / "{name}/logs/plot_model/{model}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: -2  # waits for no batch, so it can fill the cores that fall idle at the end
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("model", "seed"),
    script:
        PDMP.scripts / "plot_model.py"


rule plot_recorded_path:
    """The first replicate as it is recorded, with the jumps found."""
    input:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{model}/{kind}", "path"),
    log:
        PDMP.out / "{name}/logs/plot_recorded_path/{model}.log",
    wildcard_constraints:
        **PDMP.recorded,
    priority: -2
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("model", "recording", "seed", "jumps"),
    script:
        PDMP.scripts / "plot_recorded_path.py"


rule plot_recording:
    """Error, bias and coverage by the step and the length of the recording."""
    input:
        accuracy=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/accuracy.parquet",
            PDMP.plan.cells,
        ),
        overall=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
            PDMP.plan.cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{kind}", "recording"),
    log:
        PDMP.out / "{name}/logs/plot_recording.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("precision"),
    script:
        PDMP.scripts / "plot_recording.py"


rule plot_estimates:
    """Boxplots of the estimates over the true rate."""
    input:
        sample=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/sample.parquet",
            PDMP.plan.cells,
        ),
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{model}/{kind}_{estimator}", "estimates"),
    log:
        PDMP.out / "{name}/logs/plot_estimates/{model}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 5
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("model"),
    script:
        PDMP.scripts / "plot_estimates.py"


rule plot_tests:
    """A projection's basis, and the map of its tests."""
    input:
        rejections=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/rejections.parquet",
            PDMP.plan.tested_cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{kind}_{estimator}", "basis", "tests"),
    log:
        PDMP.out / "{name}/logs/plot_tests/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 5
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("jumps", "level", "null_value"),
    script:
        PDMP.scripts / "plot_tests.py"


rule plot_comparison:
    """The error of each estimator by state."""
    input:
        accuracy=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/accuracy.parquet",
            PDMP.plan.cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{kind}", "comparison"),
    log:
        PDMP.out / "{name}/logs/plot_comparison.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_comparison.py"


rule plot_convergence:
    """Errors against the sample size."""
    input:
        overall=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
            PDMP.plan.cells,
        ),
        checks=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/checks.parquet",
            PDMP.plan.checked_cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{model}/{kind}", "convergence"),
    log:
        PDMP.out / "{name}/logs/plot_convergence/{model}.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_convergence.py"


rule plot_checks:
    """Normality, variances, level and power."""
    input:
        checks=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/checks.parquet",
            PDMP.plan.checked_cells,
        ),
        coefficient_checks=PDMP.each(
            PDMP.out
            / "{name}/stages/{model}/n{n}/summaries/{estimator}/coefficient_checks.parquet",
            PDMP.plan.checked_cells,
        ),
        standardised=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/standardised.parquet",
            PDMP.plan.checked_cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{model}/{kind}_{estimator}", "checks"),
    log:
        PDMP.out / "{name}/logs/plot_checks/{model}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("level"),
    script:
        PDMP.scripts / "plot_checks.py"


rule plot_dataset:
    """The figures of one fit to a data set."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        pngs=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/{table}.png", PDMP.plan.figures_to_copy
        ),
        pdfs=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/{table}.pdf", PDMP.plan.figures_to_copy
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{estimator}/{kind}", *PDMP.fit_figures),
    log:
        PDMP.out / "{name}/logs/plot_dataset/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    priority: 4
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_dataset.py"


rule plot_further:
    """The pair-wise figures and the overlay, which come with the paper's method or on request."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{estimator}/{kind}", *PDMP.further_figures),
    log:
        PDMP.out / "{name}/logs/plot_further/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_further.py"


rule plot_effects:
    """The terms of an additive or parametric fit."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{estimator}/{kind}", "effects"),
    log:
        PDMP.out / "{name}/logs/plot_effects/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_effects.py"


rule plot_groups:
    """Each group's rate, and their ratios."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{estimator}/{kind}", "groups"),
    log:
        PDMP.out / "{name}/logs/plot_groups/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "plot_groups.py"


rule plot_observed_path:
    """A data set's sampled paths, and the jumps found in them."""
    input:
        files=PDMP.users_files("file"),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(PDMP.out / "{name}/figures/{kind}", "path"),
    log:
        PDMP.out / "{name}/logs/plot_observed_path.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("reading")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("reading"),
    params:
        **PDMP.settings("file", "options", "find_jumps"),
    script:
        PDMP.scripts / "plot_observed_path.py"
