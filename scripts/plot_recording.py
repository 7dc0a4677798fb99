"""Draw the error, the bias and the coverage against the length of each recording."""

from pdmp.report.figures.accuracy import plot_recordings
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.summaries.recordings import recording_table

with running(snakemake) as task:
    confidence = task.open("accuracy").about["settings"]["confidence"]
    table = recording_table(task.input["accuracy"], task.input["overall"])
    figure = plot_recordings(table, task.settings.get("precision"), confidence)
    save_figure(figure, task.figure("recording"))
