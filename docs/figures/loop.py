"""Draw loop.png, the README's picture, from a simulated recording."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pdmp

RATES, STEP, FINE, FRAMES = np.array([1.0, 2.0]), 0.1, 20, 20_000
SHOWN = 12  # seconds of the recording
BLUE, GREY, ORANGE = "#0072B2", "#999999", "#D55E00"

random = np.random.default_rng(1)
switches = np.cumsum(random.exponential(np.tile(1 / RATES, 1500)))
level = np.searchsorted(switches, np.arange(FRAMES * FINE) * STEP / FINE) % 2
frames = level.reshape(-1, FINE).mean(axis=1) + random.normal(0, 0.2, FRAMES)

warnings.simplefilter("ignore", pdmp.DataWarning)  # that brief dwells are lost, which is the point
jumps = pdmp.find_jumps(pd.DataFrame({"value": frames}), step=STEP)
table = pdmp.estimate(jumps, "parametric", family="exponential", correct=True).table("correction")

figure, axes = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained", width_ratios=[3, 3, 2.4])
recording, found, rates = axes
count = round(SHOWN / STEP)
for ax, title in ((recording, "1. A noisy recording"), (found, "2. Its jumps")):
    ax.plot(STEP * np.arange(count), frames[:count], ".", color=GREY, markersize=4)
    ax.set(title=title, xlabel="Time (s)", xlim=(0, SHOWN), ylim=(-0.6, 2))
recording.set_ylabel("Signal")
times = np.arange(count * FINE) * STEP / FINE - STEP / 2
found.plot(times, level[: count * FINE], color=ORANGE, linewidth=0.8, label="true")
found.step(jumps["start_time"], jumps["state"], where="post", color=BLUE, label="found")
found.legend(frameon=False, ncols=2, loc="upper center")

rows = np.arange(2)
margins = [table["estimate"] - table["lower"], table["upper"] - table["estimate"]]
rates.hlines(RATES, rows - 0.3, rows + 0.3, color=ORANGE, linewidth=1, label="true")
rates.plot(rows - 0.12, table["uncorrected"], "o", color=GREY, label="as found")
rates.errorbar(rows + 0.12, table["estimate"], margins, fmt="o", color=BLUE, label="corrected")
rates.set(title="3. Its rates", ylabel="Jumps a second", ylim=(0, 2.4), xlim=(-0.5, 1.5))
rates.set_xticks(rows, ["up", "down"])
rates.legend(frameon=False, loc="lower right")
for ax in axes:
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
