"""Check a model before anything is simulated, and keep the notes on its assumptions."""

import numpy as np

from pdmp.models.declared import build_model
from pdmp.study.job import logged
from pdmp.study.stagefile import describe_states, save_stage

with logged(snakemake.log):
    model = build_model(snakemake.params.model)
    notes = model.check()
    print(*notes, sep="\n")
    about = describe_states(model.states, model.exit_time(model.positions))
    about |= {"settings": {"model": snakemake.params.model}, "model_notes": notes}
    truth = {"state": np.arange(len(model.states)), "rate": model.rate(model.positions)}
    save_stage(snakemake.output.model, "model", about, truth)
