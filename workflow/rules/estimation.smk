# From jumps to rates and tests. Later stages have priority, so bulky files can go early.


rule try_estimator:
    """Stop a study of several batches at once, if an estimator always fails."""
    input:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
        files=PDMP.users_files("model", "estimator"),
        stale=PDMP.if_stale(),
    output:
        tried=PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/tried.parquet",
    log:
        PDMP.out / "{name}/logs/try_estimator/{model}/n{n}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 5
    group:
        PDMP.group("trying")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("trying"),
    params:
        **PDMP.settings(
            "model", "recording", "n", "seed", "tries", "estimator", "confidence", "curves"
        ),
    script:
        PDMP.scripts / "try_estimator.py"


rule count_processes:
    """N and Y for each pair of states."""
    input:
        jumps=PDMP.out / "{name}/stages/{unit}/jumps.parquet",
        stale=PDMP.if_stale(),
    output:
        counting=PDMP.bulky(PDMP.out / "{name}/stages/{unit}/counting.parquet"),
    log:
        PDMP.out / "{name}/logs/count_processes/{unit}.log",
    wildcard_constraints:
        **PDMP.both,
    priority: 1
    group:
        PDMP.group("counting")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("counting"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "count_processes.py"


rule cumulate_hazards:
    """Nelson–Aalen for each pair."""
    input:
        counting=PDMP.out / "{name}/stages/{unit}/counting.parquet",
        stale=PDMP.if_stale(),
    output:
        nelson_aalen=PDMP.bulky(PDMP.out / "{name}/stages/{unit}/nelson_aalen.parquet"),
    log:
        PDMP.out / "{name}/logs/cumulate_hazards/{unit}.log",
    wildcard_constraints:
        **PDMP.both,
    priority: 2
    group:
        PDMP.group("counting")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("counting"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "cumulate_hazards.py"


rule estimate_rates:
    """λ̂ by one estimator; for the projection, θ̂, R̂ and ν̂ too."""
    input:
        model=PDMP.each(PDMP.out / "{name}/stages/{model}/model.parquet", PDMP.plan.models),
        tried=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/tried.parquet",
            PDMP.plan.if_later_batch,
        ),
        jumps=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/jumps.parquet", PDMP.plan.other_methods),
        counting=PDMP.if_kept(
            PDMP.out / "{name}/stages/{unit}/counting.parquet", PDMP.plan.projections
        ),
        nelson_aalen=PDMP.if_kept(
            PDMP.out / "{name}/stages/{unit}/nelson_aalen.parquet", PDMP.plan.projections
        ),
        files=PDMP.users_files("model", "estimator"),
        stale=PDMP.if_stale(),
    output:
        rates=PDMP.out / "{name}/stages/{unit}/{estimator}/rates.parquet",
        coefficients=PDMP.out / "{name}/stages/{unit}/{estimator}/coefficients.parquet",
        curves=PDMP.out / "{name}/stages/{unit}/{estimator}/curves.parquet",
        terms=PDMP.out / "{name}/stages/{unit}/{estimator}/terms.parquet",
    log:
        PDMP.out / "{name}/logs/estimate_rates/{unit}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 3
    group:
        PDMP.group("estimating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("estimating"),
    params:
        **PDMP.settings(
            "model", "recording", "n", "seed", "batch", "estimator", "confidence", "curves"
        ),
    script:
        PDMP.scripts / "estimate_rates.py"


rule estimate_observed_rates:
    """The same for a data set, with its curves and residuals."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        files=PDMP.users_files("estimator"),
        stale=PDMP.if_stale(),
    output:
        **{
            table: PDMP.out / "{name}/stages/observed/{estimator}" / f"{table}.parquet"
            for table in PDMP.stored_tables
        },
    log:
        PDMP.out / "{name}/logs/estimate_observed_rates/observed/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    priority: 3
    group:
        PDMP.group("estimating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("estimating"),
    params:
        **PDMP.settings("estimator", "confidence", "curves"),
    script:
        PDMP.scripts / "estimate_observed_rates.py"


rule test_coefficients:
    """σ̂² and the χ² test of each θ̂."""
    input:
        counting=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/counting.parquet"),
        nelson_aalen=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/nelson_aalen.parquet"),
        coefficients=PDMP.out / "{name}/stages/{unit}/{estimator}/coefficients.parquet",
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        tests=PDMP.out / "{name}/stages/{unit}/{estimator}/tests.parquet",
    log:
        PDMP.out / "{name}/logs/test_coefficients/{unit}/{estimator}.log",
    wildcard_constraints:
        **PDMP.both,
    priority: 4
    group:
        PDMP.group("testing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("testing"),
    params:
        **PDMP.settings("level", "null_value"),
    script:
        PDMP.scripts / "test_coefficients.py"


rule compare_with_theory:
    """Each θ̂, R̂ and σ̂² beside its exact value."""
    input:
        counting=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/counting.parquet"),
        nelson_aalen=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/nelson_aalen.parquet"),
        coefficients=PDMP.out / "{name}/stages/{unit}/{estimator}/coefficients.parquet",
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        comparisons=PDMP.out / "{name}/stages/{unit}/{estimator}/comparisons.parquet",
    log:
        PDMP.out / "{name}/logs/compare_with_theory/{unit}/{estimator}.log",
    wildcard_constraints:
        **PDMP.studies,
    priority: 4
    group:
        PDMP.group("testing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("testing"),
    params:
        **PDMP.settings("model"),
    script:
        PDMP.scripts / "compare_with_theory.py"


rule compare_candidates:
    """The estimators' held-out log-likelihoods."""
    input:
        jumps=PDMP.if_kept(PDMP.out / "{name}/stages/{unit}/jumps.parquet"),
        files=PDMP.users_files("model", "candidates"),
        stale=PDMP.if_stale(),
    output:
        ranking=PDMP.out / "{name}/stages/{unit}/ranking.parquet",
    log:
        PDMP.out / "{name}/logs/compare_candidates/{unit}.log",
    wildcard_constraints:
        **PDMP.both,
    group:
        PDMP.group("comparing")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("comparing"),
    params:
        **PDMP.settings("candidates", "model", "recording", "n", "seed", "batch"),
    script:
        PDMP.scripts / "compare_candidates.py"


rule model_observations:
    """A data set's fit as a model, with its transition law and a check by simulation."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        files=PDMP.users_files("estimator"),
        stale=PDMP.if_stale(),
    output:
        **PDMP.figures(
            PDMP.out / "{name}/figures/{estimator}/{kind}", "transition_law", "simulation"
        ),
        model=PDMP.out / "{name}/models/{estimator}/model.json",
        transition_law_table=PDMP.out / "{name}/models/{estimator}/transition_law.csv",
        simulation_check_table=PDMP.out / "{name}/models/{estimator}/simulation_check.csv",
    log:
        PDMP.out / "{name}/logs/model_observations/{estimator}.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("modelling")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("modelling"),
    params:
        **PDMP.settings("estimator", "confidence"),
    script:
        PDMP.scripts / "model_observations.py"
