# Summaries over replicates, and the exact theory.


rule summarise_rates:
    """Bias, spread and coverage of one model, sample size and estimator."""
    input:
        rates=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/{estimator}/rates.parquet", PDMP.plan.batches
        ),
        curves=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/{estimator}/curves.parquet", PDMP.plan.batches
        ),
        terms=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/{estimator}/terms.parquet", PDMP.plan.batches
        ),
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        accuracy=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/accuracy.parquet",
        overall=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
        sample=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/sample.parquet",
        terms=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/terms.parquet",
    log:
        PDMP.out / "{name}/logs/summarise_rates/{model}/n{n}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 5
    group:
        PDMP.group("summarising")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("summarising"),
    params:
        **PDMP.settings("model"),
    script:
        PDMP.scripts / "summarise_rates.py"


rule summarise_tests:
    """How often each test rejects."""
    input:
        tests=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/{estimator}/tests.parquet", PDMP.plan.batches
        ),
        stale=PDMP.if_stale(),
    output:
        rejections=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/rejections.parquet",
    log:
        PDMP.out / "{name}/logs/summarise_tests/{model}/n{n}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 5
    group:
        PDMP.group("summarising")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("summarising"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "summarise_tests.py"


rule summarise_checks:
    """Errors against the theory, and the tests' level and power."""
    input:
        comparisons=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/{estimator}/comparisons.parquet", PDMP.plan.batches
        ),
        stale=PDMP.if_stale(),
    output:
        checks=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/checks.parquet",
        coefficient_checks=PDMP.out
        / "{name}/stages/{model}/n{n}/summaries/{estimator}/coefficient_checks.parquet",
        standardised=PDMP.out
        / "{name}/stages/{model}/n{n}/summaries/{estimator}/standardised.parquet",
    log:
        PDMP.out / "{name}/logs/summarise_checks/{model}/n{n}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("summarising")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("summarising"),
    params:
        **PDMP.settings("level"),
    script:
        PDMP.scripts / "summarise_checks.py"


rule compute_theory:
    """A model's exact laws by quadrature. It is about the work of a figure."""
    input:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        rates=PDMP.out / "{name}/theory/{model}/rates.csv",
        transitions=PDMP.out / "{name}/theory/{model}/transitions.csv",
        curves=PDMP.out / "{name}/theory/{model}/curves.csv",
        pair_curves=PDMP.out / "{name}/theory/{model}/pair_curves.csv",
        coefficients=PDMP.out / "{name}/theory/{model}/coefficients.csv",
        limit=PDMP.out / "{name}/theory/{model}/limit.csv",
    log:
        PDMP.out / "{name}/logs/compute_theory/{model}.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("drawing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("drawing"),
    params:
        **PDMP.settings("model", "projections", "jumps"),
    script:
        PDMP.scripts / "compute_theory.py"
