"""The library and the paper's workflow against the baseline. `make bench` runs it."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import baseline
import numpy as np
import release
from measuring import Targets, median_seconds, peak_memory_mb, run_paper, seconds

import pdmp
from pdmp.models.model import process_of

N = 50_000
RATES, SIZES, REPLICATES = ("5", "20*x"), (20_000, 50_000), 100


def library(targets: Targets) -> None:
    model = pdmp.models.tcp("20*x")
    ode = pdmp.Model(
        model.states,
        rate=model.rate,
        kernel=process_of(model).kernel.weights,
        vector_field=np.ones_like,
        boundary=lambda x: 1 - x,
    )
    print(
        f"Tabulating a model, once: {seconds(model.check):.3f} s; as an ODE: "
        f"{seconds(ode.check):.3f} s"
    )
    jumps = pdmp.simulate(model, N, seed=1)
    theirs = list(baseline.estimate(jumps).values())
    np.testing.assert_allclose(pdmp.estimate(jumps, "projection").rates["rate"], theirs, atol=1e-3)

    def project() -> object:
        fit = pdmp.estimate(pdmp.simulate(model, N, seed=1), "projection")
        return fit.rates

    times = median_seconds(
        {
            "loop": lambda: baseline.simulate("20*x", N, 1),
            "lifelines": lambda: baseline.estimate(jumps),
            "both": project,
            "simulate": lambda: pdmp.simulate(model, N, seed=1),
            "ode": lambda: pdmp.simulate(ode, N, seed=1),
            "projection": lambda: pdmp.estimate(jumps, "projection").rates,
            "adaptive": lambda: pdmp.estimate(jumps, "adaptive").rates,
            "pooled": lambda: pdmp.estimate(jumps, "pooled", flow=lambda t, x: x + t).rates,
        },
        rounds=11,
    )
    print(
        "Milliseconds for 50,000 jumps:",
        ", ".join(f"{name} {1e3 * time:.0f}" for name, time in times.items()),
    )
    targets.at_least("simulation: loop / pdmp", times["loop"] / times["simulate"], 15)
    targets.at_least(
        "simulate and estimate: baseline / pdmp",
        (times["loop"] + times["lifelines"]) / times["both"],
        40,
    )
    targets.at_most("simulation: ODE / closed form", times["ode"] / times["simulate"], 2)
    for method in ("adaptive", "pooled"):
        targets.at_most(
            f"estimation: {method} / projection", times[method] / times["projection"], 5
        )


def workflow(targets: Targets) -> None:
    def one_replicate(rate: str, n: int) -> object:
        return baseline.estimate(baseline.simulate(rate, n, 1))

    cells = {f"{rate} {n}": partial(one_replicate, rate, n) for rate in RATES for n in SIZES}
    theirs = REPLICATES * sum(median_seconds(cells, rounds=3).values())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours = run_paper(folder)
        stored = sum(
            file.stat().st_size for file in folder.glob("results/paper/stages/**/*.parquet")
        )
        print(f"The paper's study: {ours:.1f} s on 2 cores; the baseline would take {theirs:.0f} s")
        targets.at_least("workflow: baseline / pdmp", theirs / ours, 15)
        targets.at_most("memory of a job, MB", peak_memory_mb(folder), 500)
        targets.at_most(
            "bytes of stage files a jump", stored / (len(RATES) * sum(SIZES) * REPLICATES), 40
        )


def imports() -> None:
    """Why pdmp/numerics has its own B-splines, tails and false discovery rate."""

    def load(modules: str) -> object:
        return subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)

    modules = ["pdmp.study.summaries.estimation", "scipy.interpolate", "scipy.stats"]
    times = median_seconds({name: partial(load, f"{modules[0]}, {name}") for name in modules}, 5)
    start = times.pop(modules[0])
    added = ", ".join(f"{name} {time - start:.2f} s" for name, time in times.items())
    print(f"A job starts in {start:.2f} s. SciPy would add: {added}")


if __name__ == "__main__":
    checked = Targets()
    library(checked)
    imports()
    workflow(checked)
    checked.at_least("default run: 24d9c1e / now", release.compare("24d9c1e", rounds=5)[0], 1)
    raise SystemExit(checked.missed > 0)
