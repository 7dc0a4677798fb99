"""Draw a short trajectory of a model, and its transition law."""

from pdmp.models.declared import build_model
from pdmp.models.model import simulator_of
from pdmp.models.simulate import simulate
from pdmp.report.figures.model import plot_trajectory, plot_transition_law
from pdmp.report.figures.simulated import plot_simulated_landings, plot_simulated_path
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running

with running(snakemake) as task:
    entry, seed = task.settings["model"], task.settings["seed"]
    model, name = build_model(entry), entry["label"]
    if simulator_of(model).characteristics is not None:  # then its exact laws can be drawn
        # The paper shows the law of the TCP variant from 0.987.
        position = 0.987 if entry.get("type") == "tcp" else None
        path, law = plot_trajectory(model, name, seed), plot_transition_law(model, name, position)
    else:
        jumps = simulate(model, 1000, seed)
        path, law = (
            plot_simulated_path(model, name, jumps),
            plot_simulated_landings(model, name, jumps),
        )
    save_figure(path, task.figure("trajectory"))
    save_figure(law, task.figure("transition_law"))
