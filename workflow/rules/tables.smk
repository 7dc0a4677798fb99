# The final tables. One job writes all that every study, or every data set, has.


rule tabulate_study:
    """The errors of a study, its failures, and its config as it was run."""
    input:
        accuracy=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/accuracy.parquet",
            PDMP.plan.cells,
        ),
        overall=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
            PDMP.plan.cells,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.tables(PDMP.out / "{name}/{table}.csv", PDMP.study_tables),
        config=PDMP.out / "{name}/stages/config.yaml",
    log:
        PDMP.out / "{name}/logs/tabulate_study.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("tabulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("tabulating"),
    params:
        **PDMP.settings("config"),
    script:
        PDMP.scripts / "tabulate_study.py"


rule tabulate_study_extra:
    """One of: tests, checks, coefficient_checks, parameters, precision, recording and ranking."""
    input:
        summaries=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/{table}.parquet",
            PDMP.plan.summaries_for_table,
        ),
        recorded=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
            PDMP.plan.cells_for_recordings,
        ),
        rankings=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/ranking.parquet", PDMP.plan.compared_units
        ),
        stale=PDMP.if_stale(),
    output:
        table=PDMP.table(PDMP.out / "{name}/{table}.csv"),
    log:
        PDMP.out / "{name}/logs/tabulate_study_extra/{table}.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("tabulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("tabulating"),
    params:
        **PDMP.settings("precision"),
    script:
        PDMP.scripts / "tabulate_study_extra.py"


rule tabulate_dataset:
    """The tables that every method gives."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        stale=PDMP.if_stale(),
    output:
        **PDMP.tables(PDMP.out / "{name}/{table}.csv", PDMP.common_tables),
    log:
        PDMP.out / "{name}/logs/tabulate_dataset.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("tabulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("tabulating"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "tabulate_dataset.py"


rule tabulate_dataset_extra:
    """A table of a method's own, the grid, or the ranking."""
    input:
        jumps=PDMP.out / "{name}/stages/observed/jumps.parquet",
        counting=PDMP.out / "{name}/stages/observed/counting.parquet",
        nelson_aalen=PDMP.out / "{name}/stages/observed/nelson_aalen.parquet",
        stored=PDMP.each(
            PDMP.out / "{name}/stages/observed/{estimator}/{table}.parquet",
            PDMP.plan.stored_tables,
        ),
        ranking=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/ranking.parquet", PDMP.plan.compared_units
        ),
        stale=PDMP.if_stale(),
    output:
        table=PDMP.table(PDMP.out / "{name}/{table}.csv"),
    log:
        PDMP.out / "{name}/logs/tabulate_dataset_extra/{table}.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("tabulating")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("tabulating"),
    params:
        **PDMP.settings(),
    script:
        PDMP.scripts / "tabulate_dataset_extra.py"
