# The checked config, and what the rules share. pdmp/study/stages.py has each rule's files.

import sys

from pdmp.core.errors import InputError
from pdmp.study.plan import OBSERVED, Job
from pdmp.study.run import Run

try:
    PDMP = Run(workflow, config, ancient)
except InputError as error:
    sys.exit(f"Error: {error}")

ENVIRONMENT = "../envs/libraries.yaml"


def stage_inputs(stage):
    return lambda wildcards: PDMP.inputs(Job(stage, **wildcards))


def stage_outputs(stage):
    outputs = {}
    for kind, path in PDMP.patterns(stage).items():
        if path.endswith(".png") or kind == "table":
            part = "Tables" if kind == "table" else "Figures"
            path = report(path, f"../report/{kind}.rst", "{name}", subcategory=part)
        if stage in ("simulate_jumps", "count_processes", "cumulate_hazards"):
            path = path if PDMP.plan.config["keep_intermediates"] else temp(path)
        outputs[kind] = path
    return outputs


def stage_log(stage):
    return PDMP.log_pattern(stage)


def stage_command(stage):
    # It takes `input` so that Snakemake does not track it: it names a folder of this run alone.
    return lambda wildcards, input: PDMP.command(Job(stage, **wildcards))


def stage_resources(stage):
    def size(wildcards):
        return PDMP.size(Job(stage, **wildcards))

    return {
        "mem_mb": lambda wildcards, attempt: size(wildcards).memory_mb * attempt,
        "runtime": lambda wildcards, attempt: size(wildcards).minutes * attempt,
    }


def batch_group(wildcards):
    """A batch's chain is one submission. A data set's estimators fail or succeed singly."""
    return None if wildcards.unit == OBSERVED else "batch"


def counting_group(wildcards):
    """A data set's counts and hazards wait in the queue once."""
    return batch_group(wildcards) or "counting"
