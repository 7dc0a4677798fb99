"""The stages of the workflow: what each makes, from which files, and with which settings.

A stage is a rule in workflow/rules/ and a script in scripts/, all three of one name.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from string import Formatter
from typing import Any

from pdmp.estimators.methods import METHODS, all_tables
from pdmp.inference.table_names import MODEL_TABLES, STORED_TABLES, table_names
from pdmp.study.config import MODEL_FILE
from pdmp.study.plan import OBSERVED, Job, Plan

File = tuple[Job, str]  # a job, and the name of one of its outputs
Inputs = dict[str, list[File]]

BULKY = ("jumps", "counting", "nelson_aalen")  # of a batch; keep_intermediates decides on them
FIT_FIGURES = (
    "curves",
    "survival",
    "incidence",
    "durations",
    "overlay",
    "diagram",
    "rates",
    "transitions",
    "nelson_aalen",
    "residuals",
)
_OWN_TABLES = all_tables()
_THEORY = ("rates", "transitions", "curves", "pair_curves", "coefficients", "limit")
_SUMMARIES = {
    "summarise_rates": ("accuracy", "overall", "sample", "terms"),
    "summarise_tests": ("rejections",),
    "summarise_checks": ("checks", "coefficient_checks", "standardised"),
}
_SUMMARY_OF_TABLE = {"summary": "accuracy", "tests": "rejections", "failures": "overall"}
_SUMMARY_OF_TABLE |= {"parameters": "terms", "precision": "accuracy"}
_UNIT, _FITTED = "stages/{unit}", "stages/{unit}/{estimator}"
_CELL = "stages/{model}/n{n}/summaries/{estimator}"


@dataclass(frozen=True)
class Stage:
    outputs: dict[str, str]  # paths in the folder of a study or data set
    inputs: Callable[[Plan, Job], Inputs] = lambda plan, job: {}
    settings: Callable[[Plan, Job], dict[str, Any]] = lambda plan, job: {}

    @property
    def wildcards(self) -> list[str]:
        return [
            name for _, name, _, _ in Formatter().parse(next(iter(self.outputs.values()))) if name
        ]


def at(stage: str, job: Job, **changes: str) -> Job:
    """The job of another stage that shares this one's wildcards."""
    known = job.spelt_out()._asdict() | changes
    return Job(stage, job.name, **{name: known[name] for name in _WILDCARDS[stage]})


def results_of(plan: Plan, name: str) -> list[File]:
    """The report, and all that it is made with."""
    report = Job("report_study" if name in plan.studies else "report_dataset", name)
    inputs = STAGES[report.stage].inputs(plan, report)
    pdfs = [(job, f"{output}_pdf") for job, output in inputs["figures"]]
    return [(report, "report"), *inputs["tables"], *inputs["figures"], *pdfs]


def wildcard_choices(plan: Plan, stage: str) -> dict[str, str]:
    """As regular expressions, which keep a rule to its own files."""

    def one_of(names: Iterable[str]) -> str:
        return "|".join(map(re.escape, sorted(set(names)))) or "(?!)"

    names, unit = [*plan.studies], r"[^/]+/n\d+/batch\d+"
    tables = [*_SUMMARY_OF_TABLE, "overall", "ranking", *_SUMMARIES["summarise_checks"][:2]]
    if "observ" in stage or "dataset" in stage or stage in ("plot_effects", "plot_groups"):
        names, unit, tables = (
            [*plan.datasets],
            OBSERVED,
            [*table_names(_OWN_TABLES, True), "ranking"],
        )
    elif stage in (
        "count_processes",
        "cumulate_hazards",
        "test_coefficients",
        "compare_candidates",
    ):
        names, unit = [*plan.studies, *plan.datasets], f"{OBSERVED}|{unit}"
    return {
        "name": one_of(names),
        "unit": unit,
        "model": one_of(model for models in plan.models.values() for model in models),
        "n": r"\d+",
        "estimator": one_of([*plan.config["estimators"], *METHODS]),
        "table": one_of(tables),
    }


def _parquet(folder: str, *kinds: str) -> dict[str, str]:
    return {kind: f"{folder}/{kind}.parquet" for kind in kinds}


def _figures(folder: str, *kinds: str, suffix: str = "") -> dict[str, str]:
    stems = {kind: f"figures/{folder}{kind}{suffix}" for kind in kinds}
    return {k: f"{stem}.png" for k, stem in stems.items()} | {
        f"{k}_pdf": f"{stem}.pdf" for k, stem in stems.items()
    }


def _model(plan: Plan, job: Job) -> Inputs:
    return {"model": [(at("check_model", job), "model")]}


def _fitted_model(plan: Plan, job: Job) -> Inputs:
    if "dataset" not in (entry := plan.model(job)):
        return {}
    return {
        "fitted": [
            (Job("model_observations", entry["dataset"], estimator=entry["estimator"]), "model")
        ]
    }


def _bulky(job: Job, *kinds: str) -> Inputs:
    source = "read_observations" if job.unit == OBSERVED else "simulate_jumps"
    stages = dict(zip(BULKY, (source, "count_processes", "cumulate_hazards"), strict=True))
    return {kind: [(at(stages[kind], job), kind)] for kind in kinds}


def _for_estimating(plan: Plan, job: Job) -> Inputs:
    pairwise = "coefficients" in plan.own_tables(job.estimator)
    tried = {"tried": [(at("try_estimator", job), "tried")]}
    return _model(plan, job) | tried | _bulky(job, *(BULKY[1:] if pairwise else BULKY[:1]))


def _for_testing(plan: Plan, job: Job) -> Inputs:
    stage = "estimate_observed_rates" if job.unit == OBSERVED else "estimate_rates"
    return _bulky(job, *BULKY[1:]) | {"coefficients": [(at(stage, job), "coefficients")]}


def _batches(stage: str, *kinds: str) -> Callable[[Plan, Job], Inputs]:
    def inputs(plan: Plan, job: Job) -> Inputs:
        units = [f"{job.model}/n{job.n}/batch{k}" for k in range(len(plan.batches(job)))]
        return {kind: [(at(stage, job, unit=unit), kind) for unit in units] for kind in kinds}

    return inputs


def _cells(*kinds: str) -> Callable[[Plan, Job], Inputs]:
    def of_kind(plan: Plan, job: Job, kind: str) -> list[File]:
        stage = next(stage for stage, made in _SUMMARIES.items() if kind in made)
        if stage == "summarise_checks" and not plan.studies[job.name]["checks"] and not job.table:
            return []
        return [(at(stage, cell), kind) for cell in plan.cells(job, stage != "summarise_rates")]

    return lambda plan, job: {kind: of_kind(plan, job, kind) for kind in kinds}


def _rankings(plan: Plan, job: Job) -> list[File]:
    if not plan.candidates(job.name):
        return []
    if job.name in plan.datasets:
        return [(at("compare_candidates", job, unit=OBSERVED), "ranking")]
    cells = plan.cells(job._replace(estimator=plan.candidates(job.name)[0]))
    batches = _batches("compare_candidates", "ranking")
    return [file for cell in cells for file in batches(plan, cell)["ranking"]]


def _for_table(plan: Plan, job: Job) -> Inputs:
    if job.table == "ranking":
        return {"cells": _rankings(plan, job), "config": []}
    (cells,) = _cells(_SUMMARY_OF_TABLE.get(job.table, job.table))(plan, job).values()
    recorded = [(at("pin_study_config", job), "config")] if job.table == "failures" else []
    return {"cells": cells, "config": recorded}


def _fits(plan: Plan, job: Job) -> Inputs:
    job, stored = job._replace(unit=OBSERVED), []
    for each in [job.estimator] if job.estimator else plan.datasets[job.name]["estimators"]:
        fitted = at("estimate_observed_rates", job, estimator=each)
        stored += [(fitted, kind) for kind in (*STORED_TABLES, *plan.own_tables(each))]
        if each in plan.projections(job.name):
            stored.append((at("test_coefficients", fitted), "tests"))
    return _bulky(job, *BULKY) | {"stored": stored}


def _for_study_report(plan: Plan, job: Job) -> Inputs:
    study, models, tested = (
        plan.studies[job.name],
        plan.models[job.name],
        plan.projections(job.name),
    )
    names = ["summary", "overall", "failures"]
    if tested:
        names += ["tests", "checks", "coefficient_checks"] if study["checks"] else ["tests"]
    modelled = any("likelihood" in plan.own_tables(each) for each in study["estimators"])
    if modelled:
        names.append("parameters")
    if plan.candidates(job.name):
        names.append("ranking")
    if "precision" in study:
        names.append("precision")
    tables = [(at("tabulate_study", job, table=name), "table") for name in names]
    figures: list[File] = []

    def show(kind: str, stage: str = "", **wildcards: str) -> None:
        figures.append((at(stage or f"plot_{kind}", job, **wildcards), kind))

    if len(study["estimators"]) > 1:
        show("comparison")
    for model in models:
        for each in study["estimators"]:
            show("estimates", model=model, estimator=each)
    for model in models:
        if study["checks"]:
            tables += [(at("compute_theory", job, model=model), name) for name in _THEORY]
            show("convergence", model=model)
            for each in tested:
                show("checks", model=model, estimator=each)
        show("trajectory", "plot_model", model=model)
        show("transition_law", "plot_model", model=model)
    for each in tested:
        show("tests", estimator=each)
        show("basis", "plot_tests", estimator=each)
    summaries = _cells("accuracy", "overall", "rejections", "checks", "terms")(plan, job)
    summaries["rankings"] = _rankings(plan, job)
    recorded = [(at("pin_study_config", job), "config")]
    return summaries | {"figures": figures, "tables": tables, "config": recorded}


def _for_dataset_report(plan: Plan, job: Job) -> Inputs:
    dataset = plan.datasets[job.name]
    own = dict.fromkeys(table for each in dataset["estimators"] for table in plan.own_tables(each))
    names = table_names(tuple(own), bool(dataset.keys() & {"quantize", "cuts"}))
    figures: list[File] = []
    for each in dataset["estimators"]:
        figures += [(at("plot_dataset", job, estimator=each), kind) for kind in FIT_FIGURES]
        for kind in (kind for kind in ("effects", "groups") if kind in plan.own_tables(each)):
            figures.append((at(f"plot_{kind}", job, estimator=each), kind))
    models = [at("model_observations", job, estimator=each) for each in plan.modelled(job.name)]
    figures += [(each, kind) for each in models for kind in ("transition_law", "simulation")]
    if dataset.get("find_jumps", False) is not False:
        figures.append((at("plot_observed_path", job), "path"))
    if rankings := _rankings(plan, job):
        names.append("ranking")
    return _fits(plan, job) | {
        "ranking": rankings,
        "checks": [(each, "simulation_check_table") for each in models],
        "figures": figures,
        "tables": [(at("tabulate_dataset", job, table=name), "table") for name in names],
    }


def _level(plan: Plan, job: Job) -> dict[str, Any]:
    return {"level": plan.owner(job.name)["level"]}


def _model_entry(plan: Plan, job: Job) -> dict[str, Any]:
    return {"model": plan.model(job)} if job.unit != OBSERVED else {}


STAGES: dict[str, Stage] = {
    "check_model": Stage(_parquet("stages/{model}", "model"), _fitted_model, _model_entry),
    "simulate_jumps": Stage(
        _parquet(_UNIT, "jumps"),
        _model,
        lambda plan, job: (
            plan.simulation(job) | {"batch": [plan.batch(job)[0], plan.batch(job).stop]}
        ),
    ),
    "read_observations": Stage(_parquet(f"stages/{OBSERVED}", "jumps"), settings=Plan.reading),
    "count_processes": Stage(_parquet(_UNIT, "counting"), lambda plan, job: _bulky(job, "jumps")),
    "cumulate_hazards": Stage(
        _parquet(_UNIT, "nelson_aalen"), lambda plan, job: _bulky(job, "counting")
    ),
    "try_estimator": Stage(
        _parquet(_CELL, "tried"),
        _model,
        lambda plan, job: plan.simulation(job) | plan.estimation(job),
    ),
    "estimate_rates": Stage(
        _parquet(_FITTED, "rates", "coefficients", "curves", "terms"),
        _for_estimating,
        lambda plan, job: STAGES["simulate_jumps"].settings(plan, job) | plan.estimation(job),
    ),
    "estimate_observed_rates": Stage(
        _parquet(_FITTED, *STORED_TABLES, *_OWN_TABLES),
        lambda plan, job: _bulky(job, *BULKY),
        Plan.estimation,
    ),
    "model_observations": Stage(
        {"model": MODEL_FILE}
        | {f"{name}_table": f"models/{{estimator}}/{name}.csv" for name in MODEL_TABLES}
        | _figures("{estimator}/", "transition_law", "simulation"),
        lambda plan, job: _bulky(job._replace(unit=OBSERVED), *BULKY),
        Plan.estimation,
    ),
    "test_coefficients": Stage(
        _parquet(_FITTED, "tests"),
        _for_testing,
        lambda plan, job: _model_entry(plan, job) | plan.testing(job),
    ),
    "compare_candidates": Stage(
        _parquet(_UNIT, "ranking"),
        lambda plan, job: _bulky(job, "jumps"),
        lambda plan, job: (
            plan.comparison(job)
            | ({} if job.unit == OBSERVED else STAGES["simulate_jumps"].settings(plan, job))
        ),
    ),
    "compare_with_theory": Stage(_parquet(_FITTED, "comparisons"), _for_testing, _model_entry),
    "summarise_rates": Stage(
        _parquet(_CELL, *_SUMMARIES["summarise_rates"]),
        _batches("estimate_rates", "rates", "curves", "terms"),
        _model_entry,
    ),
    "summarise_tests": Stage(_parquet(_CELL, "rejections"), _batches("test_coefficients", "tests")),
    "summarise_checks": Stage(
        _parquet(_CELL, *_SUMMARIES["summarise_checks"]),
        _batches("compare_with_theory", "comparisons"),
        _level,
    ),
    "compute_theory": Stage(
        {table: f"theory/{{model}}/{table}.csv" for table in _THEORY},
        _model,
        lambda plan, job: {
            "model": plan.model(job),
            "projections": list(plan.projections(job.name).items()),
            "jumps": plan.studies[job.name]["jumps"],
        },
    ),
    "pin_study_config": Stage({"config": "stages/config.yaml"}, settings=Plan.excerpt),
    "tabulate_study": Stage(
        {"table": "{table}.csv"},
        _for_table,
        lambda plan, job: (
            {"precision": plan.studies[job.name].get("precision", 0.1)}
            if job.table == "precision"
            else {}
        ),
    ),
    "tabulate_dataset": Stage(
        {"table": "{table}.csv"},
        lambda plan, job: (
            {"ranking": _rankings(plan, job)} if job.table == "ranking" else _fits(plan, job)
        ),
    ),
    "plot_model": Stage(
        _figures("{model}/", "trajectory", "transition_law"),
        _model,
        lambda plan, job: {"model": plan.model(job), "seed": plan.config["seed"]},
    ),
    "plot_estimates": Stage(
        _figures("{model}/", "estimates", suffix="_{estimator}"), _cells("sample"), _model_entry
    ),
    "plot_tests": Stage(
        _figures("", "basis", "tests", suffix="_{estimator}"), _cells("rejections"), Plan.testing
    ),
    "plot_comparison": Stage(_figures("", "comparison"), _cells("accuracy")),
    "plot_convergence": Stage(_figures("{model}/", "convergence"), _cells("overall", "checks")),
    "plot_checks": Stage(
        _figures("{model}/", "checks", suffix="_{estimator}"),
        _cells(*_SUMMARIES["summarise_checks"]),
        _level,
    ),
    "plot_dataset": Stage(_figures("{estimator}/", *FIT_FIGURES), _fits),
    "plot_observed_path": Stage(_figures("", "path"), settings=Plan.reading),
    "plot_effects": Stage(_figures("{estimator}/", "effects"), _fits),
    "plot_groups": Stage(_figures("{estimator}/", "groups"), _fits),
    "report_study": Stage({"report": "report.html"}, _for_study_report, Plan.excerpt),
    "report_dataset": Stage({"report": "report.html"}, _for_dataset_report, Plan.excerpt),
}
_WILDCARDS = {name: stage.wildcards for name, stage in STAGES.items()}
