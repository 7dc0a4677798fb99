# Where jumps come from: a model, or a user's file.


rule check_model:
    """Refuse a model that cannot run, and note the assumptions that it breaks."""
    input:
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
    log:
        PDMP.out / "{name}/logs/check_model/{model}.log",
    wildcard_constraints:
        **PDMP.unrecorded,
    priority: 6
    group:
        PDMP.group("checking")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("checking"),
    params:
        **PDMP.settings("model"),
    script:
        PDMP.scripts / "check_model.py"


rule simulate_jumps:
    """A batch of trajectories."""
    input:
        model=PDMP.each(PDMP.out / "{name}/stages/{model}/model.parquet", PDMP.plan.models),
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        jumps=PDMP.bulky(PDMP.out / "{name}/stages/{unit}/jumps.parquet"),
    log:
        PDMP.out / "{name}/logs/simulate_jumps/{unit}.log",
    wildcard_constraints:
        **PDMP.unrecorded,
    group:
        PDMP.group("simulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("simulating"),
    params:
        **PDMP.settings("model", "n", "seed", "batch"),
    script:
        PDMP.scripts / "simulate_jumps.py"


rule check_recording:
    """Refuse a recording that cannot show its model, and tell its kind and its size."""
    input:
        model=PDMP.each(PDMP.out / "{name}/stages/{model}/model.parquet", PDMP.plan.true_models),
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        model=PDMP.out / "{name}/stages/{model}/model.parquet",
    log:
        PDMP.out / "{name}/logs/check_recording/{model}.log",
    wildcard_constraints:
        **PDMP.recorded,
    priority: 6
    group:
        PDMP.group("checking")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("checking"),
    params:
        **PDMP.settings("model", "recording"),
    script:
        PDMP.scripts / "check_recording.py"


rule record_jumps:
    """A batch of trajectories, sampled with noise and searched for their jumps."""
    input:
        model=PDMP.each(PDMP.out / "{name}/stages/{model}/model.parquet", PDMP.plan.models),
        files=PDMP.users_files("model"),
        stale=PDMP.if_stale(),
    output:
        jumps=PDMP.bulky(PDMP.out / "{name}/stages/{unit}/jumps.parquet"),
    log:
        PDMP.out / "{name}/logs/record_jumps/{unit}.log",
    wildcard_constraints:
        **PDMP.recorded,
    group:
        PDMP.group("simulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("simulating"),
    params:
        **PDMP.settings("model", "recording", "n", "seed", "batch"),
    script:
        PDMP.scripts / "record_jumps.py"


rule read_observations:
    """A user's file as a checked jump table."""
    input:
        files=PDMP.users_files("file"),
        stale=PDMP.if_stale(),
    output:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
    log:
        PDMP.out / "{name}/logs/read_observations.log",
    wildcard_constraints:
        **PDMP.datasets,
    priority: 6
    group:
        PDMP.group("reading")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("reading"),
    params:
        **PDMP.settings("file", "options", "find_jumps"),
    script:
        PDMP.scripts / "read_observations.py"
