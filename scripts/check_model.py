"""Check a model before anything is simulated, and keep the notes on its assumptions."""

import numpy as np

from pdmp.models.declared import build_model
from pdmp.study.stagefile import describe_states

model = build_model(task.settings["model"])
notes = model.check()
print(*notes, sep="\n")
about = describe_states(model.states, model.exit_time(model.positions)) | {"model_notes": notes}
truth = {"state": np.arange(len(model.states)), "rate": model.rate(model.positions)}
task.save({"model": truth}, about)
