# Where jumps come from: a model, or a user's file.


rule check_model:
    """Refuse a model that cannot run, and note the assumptions that it breaks."""
    output:
        model=f"{MODEL}/model.parquet",
    log:
        "results/{name}/logs/check_model/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        model=lambda wildcards: PLAN.model(wildcards),
        code=PLAN.code("check_model"),
    script:
        "../../scripts/check_model.py"


rule simulate_jumps:
    """A batch of trajectories."""
    input:
        model=rules.check_model.output.model,
    output:
        jumps=bulky(f"{BATCH}/jumps.parquet"),
    log:
        "results/{name}/logs/simulate_jumps/{model}/n{n}/batch{batch}.log",
    group:
        "batch"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.simulation(wildcards),
        replicates=lambda wildcards: PLAN.replicates(wildcards),
        code=PLAN.code("simulate_jumps"),
    script:
        "../../scripts/simulate_jumps.py"


rule read_observations:
    """A user's file as a checked jump table. Its checksum is among the settings."""
    output:
        jumps=f"{OBSERVED}/jumps.parquet",
    log:
        "results/{name}/logs/read_observations.log",
    wildcard_constraints:
        name=one_of(PLAN.datasets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        settings=lambda wildcards: PLAN.reading(wildcards),
        code=PLAN.code("read_observations"),
    script:
        "../../scripts/read_observations.py"
