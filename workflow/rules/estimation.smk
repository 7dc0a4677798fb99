# From jumps to rates and tests. Later stages have priority, so bulky files can go early.


rule count_processes:
    """N and Y for each pair of states."""
    input:
        jumps=f"{UNIT}/jumps.parquet",
    output:
        counting=bulky(f"{UNIT}/counting.parquet"),
    log:
        "results/{name}/logs/count_processes/{unit}.log",
    priority: 1
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("count_processes"),
    script:
        "../../scripts/count_processes.py"


rule cumulate_hazards:
    """Nelson–Aalen for each pair."""
    input:
        counting=rules.count_processes.output.counting,
    output:
        nelson_aalen=bulky(f"{UNIT}/nelson_aalen.parquet"),
    log:
        "results/{name}/logs/cumulate_hazards/{unit}.log",
    priority: 2
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("cumulate_hazards"),
    script:
        "../../scripts/cumulate_hazards.py"


rule estimate_rates:
    """λ̂ by one estimator; for the projection, θ̂, R̂ and ν̂ too."""
    input:
        counting=rules.count_processes.output.counting,
        nelson_aalen=rules.cumulate_hazards.output.nelson_aalen,
        jumps=jumps_if_needed,
    output:
        **{kind: f"{UNIT}/{{estimator}}/{kind}.parquet" for kind in FIT_TABLES[:3]},
    log:
        "results/{name}/logs/estimate_rates/{unit}/{estimator}.log",
    wildcard_constraints:
        name=one_of(PLAN.studies),
    priority: 3
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.estimation(wildcards),
        code=lambda wildcards: PLAN.estimator_code(wildcards),
    script:
        "../../scripts/estimate_rates.py"


use rule estimate_rates as estimate_observed_rates with:
    output:
        **{kind: f"{UNIT}/{{estimator}}/{kind}.parquet" for kind in FIT_TABLES},
    wildcard_constraints:
        name=one_of(PLAN.datasets),


rule test_coefficients:
    """σ̂² and the χ² test of each θ̂."""
    input:
        counting=rules.count_processes.output.counting,
        nelson_aalen=rules.cumulate_hazards.output.nelson_aalen,
        coefficients=f"{UNIT}/{{estimator}}/coefficients.parquet",
    output:
        tests=f"{UNIT}/{{estimator}}/tests.parquet",
    log:
        "results/{name}/logs/test_coefficients/{unit}/{estimator}.log",
    priority: 4
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.testing(wildcards),
        code=PLAN.code("test_coefficients"),
    script:
        "../../scripts/test_coefficients.py"


rule compare_with_theory:
    """Each θ̂, R̂ and σ̂² beside its exact value."""
    input:
        counting=rules.count_processes.output.counting,
        nelson_aalen=rules.cumulate_hazards.output.nelson_aalen,
        coefficients=f"{UNIT}/{{estimator}}/coefficients.parquet",
    output:
        comparisons=f"{UNIT}/{{estimator}}/comparisons.parquet",
    log:
        "results/{name}/logs/compare_with_theory/{unit}/{estimator}.log",
    priority: 4
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        code=PLAN.code("compare_with_theory"),
    script:
        "../../scripts/compare_with_theory.py"
