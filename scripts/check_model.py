"""Check a model before anything is simulated, and keep the notes on its assumptions."""

import numpy as np

from pdmp.models.declared import build_model
from pdmp.models.grid import grid_notes, grid_of, truth_of
from pdmp.models.model import dynamics_of, is_classical
from pdmp.models.simulation.assumptions import OF_THE_PROJECTION, broken_assumptions
from pdmp.study.runner.task import running
from pdmp.study.storage.stagefile import describe_states

with running(snakemake) as task:
    model = build_model(task.settings["model"])
    if is_classical(model):
        broken = broken_assumptions(model.states, dynamics_of(model).characteristics, model.flow)
        notes = [note for fault, note in broken.items() if fault not in OF_THE_PROJECTION]
    else:
        broken, notes = {}, model.check()
    grid = grid_of(model)
    notes += grid_notes(grid)
    print(*notes, sep="\n")
    labels, rates = truth_of(model, grid)
    exits = model.exit_time(model.positions) if is_classical(model) else [np.inf] * len(labels)
    about = describe_states(labels, np.array(exits)) | {"on_grid": not is_classical(model)}
    about["model_notes"] = notes
    about["projection_notes"] = {k: note for k, note in broken.items() if k in OF_THE_PROJECTION}
    task.save({"model": {"state": np.arange(len(labels)), "rate": rates}}, about)
