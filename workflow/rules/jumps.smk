# Where jumps come from: a model, or a user's file.


rule check_model:
    """Refuse a model that cannot run, and note the assumptions that it breaks."""
    input:
        stage_inputs("check_model"),
    output:
        **stage_outputs("check_model"),
    log:
        stage_log("check_model"),
    localrule: PDMP.is_small("check_model")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("check_model"),
    params:
        command=stage_command("check_model"),
    shell:
        "{params.command}"


rule simulate_jumps:
    """A batch of trajectories."""
    input:
        stage_inputs("simulate_jumps"),
    output:
        **stage_outputs("simulate_jumps"),
    log:
        stage_log("simulate_jumps"),
    group:
        batch_group
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("simulate_jumps"),
    params:
        command=stage_command("simulate_jumps"),
    shell:
        "{params.command}"


rule read_observations:
    """A user's file as a checked jump table."""
    input:
        stage_inputs("read_observations"),
    output:
        **stage_outputs("read_observations"),
    log:
        stage_log("read_observations"),
    localrule: PDMP.is_small("read_observations")
    conda:
        ENVIRONMENT
    resources:
        **stage_resources("read_observations"),
    params:
        command=stage_command("read_observations"),
    shell:
        "{params.command}"
