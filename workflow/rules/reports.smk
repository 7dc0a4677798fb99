# One self-contained page for each study and data set.


rule report_study:
    """What was run, what was found, and where it came from."""
    input:
        accuracy=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/accuracy.parquet",
            PDMP.plan.cells,
        ),
        overall=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/overall.parquet",
            PDMP.plan.cells,
        ),
        terms=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/terms.parquet",
            PDMP.plan.cells,
        ),
        rejections=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/rejections.parquet",
            PDMP.plan.tested_cells,
        ),
        checks=PDMP.each(
            PDMP.out / "{name}/stages/{model}/n{n}/summaries/{estimator}/checks.parquet",
            PDMP.plan.checked_cells,
        ),
        rankings=PDMP.each(
            PDMP.out / "{name}/stages/{unit}/ranking.parquet", PDMP.plan.compared_units
        ),
        config=PDMP.out / "{name}/stages/config.yaml",
        tables=[PDMP.out / "{name}" / f"{table}.csv" for table in PDMP.study_tables],
        extra_tables=PDMP.each(PDMP.out / "{name}/{table}.csv", PDMP.plan.extra_tables),
        theory=PDMP.each(PDMP.out / "{name}/theory/{model}/{table}.csv", PDMP.plan.theory_tables),
        recording=PDMP.each(PDMP.out / "{name}/figures/recording.png", PDMP.plan.if_recorded),
        paths=PDMP.each(PDMP.out / "{name}/figures/{model}/path.png", PDMP.plan.recorded_models),
        comparison=PDMP.each(
            PDMP.out / "{name}/figures/comparison.png", PDMP.plan.if_several_estimators
        ),
        estimates=PDMP.each(
            PDMP.out / "{name}/figures/{model}/estimates_{estimator}.png",
            PDMP.plan.models_and_estimators,
        ),
        convergence=PDMP.each(
            PDMP.out / "{name}/figures/{model}/convergence.png", PDMP.plan.checked_models
        ),
        propositions=PDMP.each(
            PDMP.out / "{name}/figures/{model}/checks_{estimator}.png",
            PDMP.plan.checked_projections,
        ),
        trajectory=PDMP.each(
            PDMP.out / "{name}/figures/{model}/trajectory.png", PDMP.plan.true_models
        ),
        transition_law=PDMP.each(
            PDMP.out / "{name}/figures/{model}/transition_law.png", PDMP.plan.true_models
        ),
        tests=PDMP.each(PDMP.out / "{name}/figures/tests_{estimator}.png", PDMP.plan.projections),
        basis=PDMP.each(PDMP.out / "{name}/figures/basis_{estimator}.png", PDMP.plan.projections),
        stale=PDMP.if_stale(),
    output:
        report=PDMP.out / "{name}/report.html",
    log:
        PDMP.out / "{name}/logs/report_study.log",
    wildcard_constraints:
        **PDMP.studies,
    group:
        PDMP.group("reporting")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("reporting"),
    params:
        **PDMP.settings("config"),
    script:
        PDMP.scripts / "report_study.py"


rule report_dataset:
    """The same for a data set."""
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
        checks=PDMP.each(
            PDMP.out / "{name}/models/{estimator}/simulation_check.csv", PDMP.plan.modelled_fits
        ),
        tables=[PDMP.out / "{name}" / f"{table}.csv" for table in PDMP.common_tables],
        extra_tables=PDMP.each(PDMP.out / "{name}/{table}.csv", PDMP.plan.extra_tables),
        figures=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/{table}.png", PDMP.plan.fit_figures
        ),
        further=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/{table}.png", PDMP.plan.further_figures
        ),
        effects=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/effects.png", PDMP.plan.fits_with_effects
        ),
        groups=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/groups.png", PDMP.plan.fits_with_groups
        ),
        transition_law=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/transition_law.png", PDMP.plan.modelled_fits
        ),
        simulation=PDMP.each(
            PDMP.out / "{name}/figures/{estimator}/simulation.png", PDMP.plan.modelled_fits
        ),
        path=PDMP.each(PDMP.out / "{name}/figures/path.png", PDMP.plan.if_recording),
        stale=PDMP.if_stale(),
    output:
        report=PDMP.out / "{name}/report.html",
    log:
        PDMP.out / "{name}/logs/report_dataset.log",
    wildcard_constraints:
        **PDMP.datasets,
    group:
        PDMP.group("reporting")
    conda:
        PDMP.environment
    resources:
        **PDMP.resources("reporting"),
    params:
        **PDMP.settings("config"),
    script:
        PDMP.scripts / "report_dataset.py"
