"""What follows a run's last job: the stamps of a --touch, a last check, and the last screen."""

import atexit
import os
import sys
from pathlib import Path

from pdmp.study.runner.job import Job
from pdmp.study.runner.last_screen import last_screen, wrapped
from pdmp.study.runner.progress import Progress
from pdmp.study.runner.run import Run
from pdmp.study.runner.touch import stamp_touched
from pdmp.study.runner.unused import planned_files, remove, unused_results
from pdmp.study.storage.stamps import TOUCHED


def end_at_exit(runs: list[Run], progress: Progress) -> None:
    """Hooks are the user's, and Snakemake calls none when it finds nothing to do."""

    def end() -> None:
        faults = [fault for run in runs if progress.started for fault in _end(run, progress.failed)]
        for fault in faults:
            print(f"\nError: {fault}", file=sys.stderr)
        if progress.failed:
            print("\nThe run failed. The first error above says why.", file=sys.stderr)
        if faults:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(1)  # by now, Python takes no other exit status

    atexit.register(end)


def _end(run: Run, failed: bool) -> list[str]:
    """Returns why the results are not those of a fresh run, if Snakemake found no fault."""
    if not run.seen:
        return []
    os.chdir(run.folder)
    graph = run.graph
    touched = {job for job in run.seen if any(stamp.touched for stamp in graph.stamps(job))}
    if run.host.touches:
        touched |= stamp_touched(graph, run.seen, run.marker.written_this_run)
    graph.look_again()
    _remove_stale_results(run)
    lines = list(last_screen(graph))
    still_touched = any(stamp.touched for job in touched for stamp in graph.stamps(job))
    warning = wrapped(f"Warning: {TOUCHED}")
    if still_touched and warning not in lines:
        lines.append(f"\n{warning}")
    for line in lines:
        print(line, file=sys.stderr)
    return [] if failed or run.host.touches or run.host.stops_early else _faults(run)[:1]


def _remove_stale_results(run: Run) -> None:
    graph = run.graph
    renewed = [
        job.name
        for job in map(graph.report, run.plan.names)
        if run.marker.written_this_run(graph.outputs(job)["report"]) and graph.is_done(job)
    ]
    planned = planned_files(graph) if renewed else set()
    for name in renewed:
        remove(unused_results(graph, name, planned, only_stale=True), run.root)


def _faults(run: Run) -> list[str]:
    """A file may change behind Snakemake's back, or a rule that seemed to make it may not."""
    graph = run.graph
    readers = [job for job in run.seen if graph.users_files(job)]
    used = {file for job in readers for file in graph.users_files(job)}
    faults = [
        f"{error} No rule can make it, either."
        for file, error in run.search.absent.items()
        if file in used
        and not Path(file).exists()
        and not run.host.may_have_job_for(run.users_files.as_output(file) or file)
    ]
    again = "during this run, so the results are out of date. Run snakemake again."
    faults += [
        f"other files came to match {each} {again}" for each in run.search.changed_patterns(used)
    ]

    def should_be_fresh(job: Job) -> bool:
        outputs = graph.outputs(job).values()
        return not run.seen[job] or any(map(run.marker.written_this_run, outputs))

    reasons = map(graph.why_stale, filter(should_be_fresh, readers))
    return faults + [f"{reason} {again}" for reason in reasons if reason]
