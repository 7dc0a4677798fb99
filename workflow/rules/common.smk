# The checked config, and the paths that the rules share.

import re
import sys
from pathlib import Path

from pdmp.errors import InputError
from pdmp.study.config import load_config
from pdmp.study.lock import hold_lock
from pdmp.study.plan import Plan
from pdmp.study.template import TEMPLATE


def or_exit(action, *arguments):
    try:
        return action(*arguments)
    except InputError as error:
        sys.exit(f"Error: {error}")


def lock_folder():
    or_exit(hold_lock, Path(".snakemake", "pdmp.lock"))


def spare_the_scheduler():
    """Snakemake 9.27's rate limiter leaves a timer running for each finished job, which takes a
    good part of a core after some hundreds. A local run has no submissions to limit."""
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


# Read here, not by `configfile:`, so that a user's file replaces the default and faults name a line.
DEFAULT_CONFIG = Path("config.yaml") if Path("config.yaml").exists() else TEMPLATE / "config.yaml"
CONFIG_FILES = workflow.overwrite_configfiles or [DEFAULT_CONFIG]
PLAN = Plan(
    or_exit(load_config, CONFIG_FILES, workflow.config_settings.config),
    TEMPLATE / "scripts",
)
config.update(PLAN.config)

ENVIRONMENT = "../envs/libraries.yaml"
MODEL = "results/{name}/stages/{model}"
BATCH = "results/{name}/stages/{model}/n{n}/batch{batch}"
CELL = "results/{name}/stages/{model}/n{n}/summaries/{estimator}"
OBSERVED = "results/{name}/stages/observed"
UNIT = "results/{name}/stages/{unit}"  # a batch, or the observations
FIGURES = "results/{name}/figures"
FIT_TABLES = ["rates", "coefficients", "curves", "profile", "densities", "residuals"]
FIT_FIGURES = ["rates", "curves", "nelson_aalen", "transitions", "residuals"]
THEORY_TABLES = ["rates", "transitions", "curves", "pair_curves", "coefficients", "limit"]
CELL_FILES = {"summary": "accuracy", "tests": "rejections"}  # where a table's name differs


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    name=one_of([*PLAN.studies, *PLAN.datasets]),
    model=one_of({model for models in PLAN.models.values() for model in models}),
    unit=r"observed|[^/]+/n\d+/batch\d+",
    estimator=r"[\w-]+",
    table=r"\w+",
    n=r"\d+",
    batch=r"\d+",


def memory(wildcards, attempt):
    return PLAN.memory_mb(wildcards, attempt)


def minutes(wildcards, attempt):
    return PLAN.minutes(wildcards, attempt)


def bulky(path):
    return path if config["keep_intermediates"] else temp(path)


def figure(path, caption):
    """PNG and PDF. The PNG goes into `snakemake --report`."""
    png = report(
        f"{path}.png", caption=f"../report/{caption}.rst", category="{name}", subcategory="Figures"
    )
    return [png, f"{path}.pdf"]


def jumps_if_needed(wildcards):
    """Only an estimator from the user's file reads the jump table itself."""
    return (
        f"{UNIT}/jumps.parquet".format(**wildcards)
        if PLAN.method(wildcards.estimator) == "custom"
        else []
    )


def batch_files(kind):
    def paths(wildcards):
        count = len(PLAN.batches(wildcards.name, wildcards.n))
        return [
            f"{BATCH}/{{estimator}}/{kind}.parquet".format(batch=b, **wildcards)
            for b in range(count)
        ]

    return paths


def cell_files(kind):
    """One kind of summary, of the cells that match the job's model and estimator."""

    def paths(wildcards):
        tested = kind not in ("accuracy", "overall", "sample")
        cells = PLAN.cells(
            wildcards.name, wildcards.get("model"), wildcards.get("estimator"), tested
        )
        return [
            f"{CELL}/{kind}.parquet".format(name=wildcards.name, **vars(cell)) for cell in cells
        ]

    return paths


def cells_of_table(wildcards):
    return cell_files(CELL_FILES.get(wildcards.table, wildcards.table))(wildcards)


def checks_if_asked(wildcards):
    return cell_files("checks")(wildcards) if PLAN.studies[wildcards.name]["checks"] else []


def observed_files(wildcards):
    chosen = wildcards.get("estimator")
    files = ["jumps", "counting", "nelson_aalen"]
    for estimator in [chosen] if chosen else PLAN.datasets[wildcards.name]["estimators"]:
        kinds = FIT_TABLES + ["tests"] * (PLAN.method(estimator) == "projection")
        files += [f"{estimator}/{kind}" for kind in kinds]
    return [f"{OBSERVED}/{file}.parquet".format(name=wildcards.name) for file in files]


def figures_of(name, suffixes=("png",)):
    if name in PLAN.studies:
        stems = PLAN.study_figures(name)
    else:
        stems = [
            f"{each}/{kind}" for each in PLAN.datasets[name]["estimators"] for kind in FIT_FIGURES
        ]
    return [f"results/{name}/figures/{stem}.{suffix}" for stem in stems for suffix in suffixes]


def tables_of(name):
    if name in PLAN.datasets:
        return [f"results/{name}/{table}.csv" for table in PLAN.dataset_tables(name)]
    tables = PLAN.study_tables(name)
    if PLAN.studies[name]["checks"]:
        tables += [
            f"theory/{model}/{table}" for model in PLAN.models[name] for table in THEORY_TABLES
        ]
    return [f"results/{name}/{table}.csv" for table in tables]


def results_of(name):
    return [f"results/{name}/report.html", *tables_of(name), *figures_of(name, ("png", "pdf"))]
