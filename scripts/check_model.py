"""Check a model before anything is simulated, and keep the notes on its assumptions."""

import numpy as np

from pdmp.models.declared import build_model
from pdmp.models.grid import grid_notes, grid_of, truth_of
from pdmp.models.model import simulator_of
from pdmp.models.simulation.assumptions import OF_THE_PROJECTION
from pdmp.models.simulation.simulator import SIMULATION_PATH
from pdmp.study.runner.task import running
from pdmp.study.storage.stagefile import describe_states

with running(snakemake) as task:
    model = build_model(task.settings["model"])
    notes = [note for note in simulator_of(model).notes() if note.code != SIMULATION_PATH]
    grid = grid_of(model)
    notes += grid_notes(grid)
    for_all_methods = [note.text for note in notes if note.code not in OF_THE_PROJECTION]
    print(*for_all_methods, sep="\n")
    labels, rates = truth_of(model, grid)
    exits = model.exit_time(model.positions) if grid is None else np.full(len(labels), np.inf)
    about = describe_states(labels, exits) | {"on_grid": grid is not None}
    about["model_notes"] = for_all_methods
    about["projection_notes"] = {n.code: n.text for n in notes if n.code in OF_THE_PROJECTION}
    task.save({"model": {"state": np.arange(len(labels)), "rate": rates}}, about)
