# Summaries over replicates, the exact theory, and the final tables.


rule summarise_rates:
    """Bias, spread and coverage of one model, sample size and estimator."""
    input:
        rates=batch_files("rates"),
        curves=batch_files("curves"),
    output:
        accuracy=f"{CELL}/accuracy.parquet",
        overall=f"{CELL}/overall.parquet",
        sample=f"{CELL}/sample.parquet",
    log:
        "results/{name}/logs/summarise_rates/{model}/n{n}/{estimator}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.simulation(wildcards) | PLAN.estimation(wildcards),
        replicates=lambda wildcards: PLAN.studies[wildcards.name]["replicates"],
        code=PLAN.code("summarise_rates"),
    script:
        "../../scripts/summarise_rates.py"


rule summarise_tests:
    """How often each test rejects."""
    input:
        tests=batch_files("tests"),
    output:
        rejections=f"{CELL}/rejections.parquet",
    log:
        "results/{name}/logs/summarise_tests/{model}/n{n}/{estimator}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.simulation(wildcards)
        | PLAN.estimation(wildcards)
        | PLAN.testing(wildcards),
        replicates=lambda wildcards: PLAN.studies[wildcards.name]["replicates"],
        code=PLAN.code("summarise_tests"),
    script:
        "../../scripts/summarise_tests.py"


rule summarise_checks:
    """Errors against the theory, and the tests' level and power."""
    input:
        comparisons=batch_files("comparisons"),
    output:
        checks=f"{CELL}/checks.parquet",
        coefficient_checks=f"{CELL}/coefficient_checks.parquet",
        standardised=f"{CELL}/standardised.parquet",
    log:
        "results/{name}/logs/summarise_checks/{model}/n{n}/{estimator}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.simulation(wildcards) | PLAN.estimation(wildcards),
        replicates=lambda wildcards: PLAN.studies[wildcards.name]["replicates"],
        level=lambda wildcards: PLAN.studies[wildcards.name]["level"],
        code=PLAN.code("summarise_checks"),
    script:
        "../../scripts/summarise_checks.py"


rule compute_theory:
    """A model's exact laws by quadrature."""
    input:
        model=rules.check_model.output.model,
    output:
        **{table: f"results/{{name}}/theory/{{model}}/{table}.csv" for table in THEORY_TABLES},
    log:
        "results/{name}/logs/compute_theory/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        model=lambda wildcards: PLAN.model(wildcards),
        projections=lambda wildcards: PLAN.projections(wildcards.name),
        jumps=lambda wildcards: PLAN.studies[wildcards.name]["jumps"],
        code=PLAN.code("compute_theory"),
    script:
        "../../scripts/compute_theory.py"


rule tabulate_study:
    """One table of a study."""
    input:
        cells=cells_of_table,
    output:
        table=report(
            "results/{name}/{table}.csv",
            caption="../report/table.rst",
            category="{name}",
            subcategory="Tables",
        ),
    log:
        "results/{name}/logs/tabulate_study/{table}.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        order=cells_of_table,
        code=PLAN.code("tabulate_study"),
    script:
        "../../scripts/tabulate_study.py"


rule tabulate_dataset:
    """One table of a data set."""
    input:
        stages=observed_files,
    output:
        table=report(
            "results/{name}/{table}.csv",
            caption="../report/table.rst",
            category="{name}",
            subcategory="Tables",
        ),
    log:
        "results/{name}/logs/tabulate_dataset/{table}.log",
    wildcard_constraints:
        name=one_of(PLAN.datasets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        estimators=lambda wildcards: PLAN.datasets[wildcards.name]["estimators"],
        code=PLAN.code("tabulate_dataset"),
    script:
        "../../scripts/tabulate_dataset.py"
