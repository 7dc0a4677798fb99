"""Gather one kind of summary of all cells into a table of the study."""

from pdmp.report.tables import write_csv
from pdmp.study.gathering import gather_cells, gather_failures, with_gain
from pdmp.study.precision import precision_table
from pdmp.study.ranking import gather_rankings

cells, name = task.input["cells"], task.job.table
if name == "failures":
    table = gather_failures(cells, *task.input["config"])
elif name == "ranking":
    table = gather_rankings(cells)
elif name == "precision":
    table = precision_table(gather_cells(cells), task.settings["precision"])
else:
    table = with_gain(gather_cells(cells)) if name == "overall" else gather_cells(cells)
write_csv(table, task.output["table"])
