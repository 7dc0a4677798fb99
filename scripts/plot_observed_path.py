"""Draw a data set's sampled paths, with the jumps that are found in them."""

from pdmp.report.figures.path import plot_path
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.storage.recording import found_in

with running(snakemake) as task:
    save_figure(plot_path(found_in(task.settings)), task.figure("path"))
