"""Draw a study's first and shortest recording, with the jumps that are found in it."""

from pdmp.report.figures.accuracy import plot_failed_search
from pdmp.report.figures.path import plot_path
from pdmp.report.figures.style import save_figure
from pdmp.study.recording.search import signal_of, take_of
from pdmp.study.runner.task import running
from pdmp.study.summaries.failures import attempt

with running(snakemake) as task:
    settings = task.settings | {"n": min(task.settings["jumps"])}
    take = take_of(signal_of(settings), settings, 0)
    found, failure = attempt(take.found)
    save_figure(plot_path(found) if found else plot_failed_search(failure), task.figure("path"))
