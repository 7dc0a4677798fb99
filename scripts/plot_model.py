"""Draw a short trajectory of a model, and its transition law."""

from pdmp.models.declared import build_model
from pdmp.plots.model import plot_trajectory, plot_transition_law
from pdmp.plots.style import save_figure
from pdmp.study.job import logged

with logged(snakemake.log):
    entry = snakemake.params.model
    model = build_model(entry)
    save_figure(
        plot_trajectory(model, entry["label"], snakemake.params.seed), snakemake.output.trajectory
    )
    # The paper shows the law of the TCP variant from 0.987.
    position = 0.987 if entry.get("type") == "tcp" else None
    save_figure(
        plot_transition_law(model, entry["label"], position), snakemake.output.transition_law
    )
