"""Draw a short trajectory of a model, and its transition law."""

from pdmp.models.declared import build_model
from pdmp.models.model import is_classical
from pdmp.report.figures.model import plot_simulated, plot_trajectory, plot_transition_law
from pdmp.report.figures.style import save_figure

entry, seed = task.settings["model"], task.settings["seed"]
model, name = build_model(entry), entry["label"]
if is_classical(model):
    # The paper shows the law of the TCP variant from 0.987.
    position = 0.987 if entry.get("type") == "tcp" else None
    path, law = plot_trajectory(model, name, seed), plot_transition_law(model, name, position)
else:
    path, law = plot_simulated(model, name, seed)
save_figure(path, task.figure("trajectory"))
save_figure(law, task.figure("transition_law"))
