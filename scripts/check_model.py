"""Check a model before anything is simulated, and keep the notes on its assumptions."""

import numpy as np

from pdmp.models.declared import build_model
from pdmp.models.grid import grid_notes, grid_of, truth_of
from pdmp.models.model import is_classical
from pdmp.study.stagefile import describe_states

model = build_model(task.settings["model"])
notes = model.check()
grid = grid_of(model)
notes = [*notes, *grid_notes(grid)]
print(*notes, sep="\n")
labels, rates = truth_of(model, grid)
exits = model.exit_time(model.positions) if is_classical(model) else np.full(len(labels), np.inf)
about = describe_states(labels, exits) | {"model_notes": notes, "on_grid": not is_classical(model)}
task.save({"model": {"state": np.arange(len(labels)), "rate": rates}}, about)
