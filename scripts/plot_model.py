"""Draw a short trajectory of a model, and its transition law."""

from pdmp.models.declared import build_model
from pdmp.report.figures.model import plot_trajectory, plot_transition_law
from pdmp.report.figures.style import save_figure

entry = task.settings["model"]
model = build_model(entry)
save_figure(
    plot_trajectory(model, entry["label"], task.settings["seed"]), task.figure("trajectory")
)
# The paper shows the law of the TCP variant from 0.987.
position = 0.987 if entry.get("type") == "tcp" else None
save_figure(plot_transition_law(model, entry["label"], position), task.figure("transition_law"))
