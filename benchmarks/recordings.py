"""`find_jumps` on random recordings, beside hmmlearn and ruptures. See `make bench-recordings`.

`find_jumps` is told nothing. Each peer is told what suits it, which a user would have to guess:

- hmmlearn gets the true number of levels. It fits normal noise by Baum and Welch's method, from
  k-means and a chain that seldom jumps, and decodes by Viterbi's.
- ruptures gets the true number of jumps. It fits levels by exact least squares, and resets and
  slopes by merging straight lines from the bottom up, as its exact search takes minutes for those.
  A reset that takes several samples needs several cuts, so there it makes three times as many, of
  which the largest are kept.

Neither has a model of glitches, so both get the values clipped to their central 99.6%.
"""

import argparse
import logging
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import ruptures
from hmmlearn.hmm import GaussianHMM
from measuring import Targets
from random_recordings import JUMPLESS, KINDS, f_score, random_recording
from scipy.signal import find_peaks

import pdmp

WRONG = 0.8  # the F score below which a run must warn
_LINEAR = 1.5  # the most by which the cost of a sample may grow, with ten times as many


def prepared(table):
    values = table["value"].to_numpy()
    values = values.clip(*np.quantile(values, [0.002, 0.998]))
    return ((values - values.mean()) / values.std())[:, None]


def hmmlearn_levels(table, count):
    model = GaussianHMM(
        count,
        n_iter=30,
        tol=1e-4 * len(table),
        init_params="smc",
        implementation="scaling",
        random_state=0,
    )
    model.transmat_ = 0.95 * np.eye(count) + 0.05 / count
    values = prepared(table)
    return model.fit(values).predict(values)


def level_count(recording):
    return int(recording.about.split()[0])


def hmmlearn_cuts(recording):
    return np.flatnonzero(np.diff(hmmlearn_levels(recording.table, level_count(recording)))) + 1


def ruptures_cuts(recording, kind):
    values = prepared(recording.table)
    if kind == "levels":
        search = ruptures.KernelCPD("linear", min_size=1).fit(values)
        return exact_cuts(search, len(recording.jumps))
    line = np.column_stack([np.linspace(-1, 1, len(values)), np.ones(len(values))])
    search = ruptures.BottomUp("linear", min_size=2, jump=1).fit(np.hstack([values, line]))
    count = len(recording.jumps)
    if kind == "slopes":
        return np.array(search.predict(n_bkps=count)[:-1])
    return largest_cuts(values.ravel(), np.array(search.predict(n_bkps=3 * count)[:-1]), count)


def largest_cuts(values, cuts, count):
    """Keep so many cuts, 8 samples or more apart, across which the values change most."""
    changes = np.zeros(len(values))
    changes[cuts] = np.abs(values.take(cuts + 1, mode="clip") - values.take(cuts - 2, mode="clip"))
    peaks = find_peaks(changes, distance=8)[0]
    return peaks[np.argsort(changes[peaks])[-count:]]


def exact_cuts(search, count):
    """Bisect on PELT's penalty for about so many cuts, which is quicker than asking for them."""
    low, high = 1e-3, 1e3
    for _ in range(12):
        penalty = np.sqrt(low * high)
        cuts = search.predict(pen=penalty)[:-1]
        low, high = (penalty, high) if len(cuts) > count else (low, penalty)
    return np.array(cuts, int)


def peer_score(recording, cuts):
    """Score the first samples after a peer's jumps."""
    times = recording.table["time"].to_numpy()
    return f_score((times[cuts - 1] + times[cuts]) / 2, recording.jumps, recording.tolerance)


def scores(kind, seed, with_peers):
    recording = random_recording(kind, seed)
    jumps = pdmp.find_jumps(recording.table)
    score = f_score(jumps["start_time"], recording.jumps, recording.tolerance)
    is_silent = not jumps.attrs["pdmp"]["warnings"]
    if score < WRONG and is_silent:
        print(f"Wrong with no warning: {kind} {seed} ({recording.about}), F {score:.2f}")
    row = {"kind": kind, "pdmp": score, "warned": not is_silent}
    if with_peers and kind == "levels":
        row["hmmlearn"] = peer_score(recording, hmmlearn_cuts(recording))
    if with_peers and kind in KINDS:
        row["ruptures"] = peer_score(recording, ruptures_cuts(recording, kind))
    return row


def accuracy(targets, kinds, seeds, peer_seeds):
    """With no true jump, F is 1 if none is found and else 0."""
    runs = pd.DataFrame(
        scores(kind, seed, seed < peer_seeds)
        for kind in (*kinds, *JUMPLESS)
        for seed in range(seeds if kind in KINDS else seeds // 3)
    )
    runs["wrong"] = runs["pdmp"] < WRONG
    runs["silently"] = runs["wrong"] & ~runs["warned"]
    summary = runs.groupby("kind", sort=False).agg(
        runs=("pdmp", "size"),
        median_F=("pdmp", "median"),
        mean_F=("pdmp", "mean"),
        warned=("warned", "sum"),
        wrong=("wrong", "sum"),
        silently=("silently", "sum"),
    )
    print(summary.round(3).to_string(), end="\n\n")
    if "ruptures" in runs:
        print(f"F on the first {min(peer_seeds, seeds)} recordings of each kind")
        compared = runs.dropna(subset="ruptures").filter(["kind", "pdmp", "hmmlearn", "ruptures"])
        summary = compared.groupby("kind", sort=False).agg(["median", "mean"])
        print(summary.round(3).to_string(na_rep=""), end="\n\n")
    targets.at_most("runs that are wrong with no warning, %", 100 * runs["silently"].mean(), 2)


def long_table(recording, count):
    """Repeat a recording's values until there are so many."""
    values = np.resize(recording.table["value"].to_numpy(), count)
    return pd.DataFrame({"time": np.arange(count, dtype=float), "value": values})


def clean_recording(kind):
    recordings = (random_recording(kind, seed, jumps=2000) for seed in range(1000))
    return next(each for each in recordings if each.about.endswith("clean"))


def processor_seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def cost(table):
    """Give the seconds and the peak MB of a search. Tracing the memory slows it a little."""
    tracemalloc.start()
    took = processor_seconds(partial(pdmp.find_jumps, table))
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return took, peak


def scaling(targets, kind, samples):
    recording = clean_recording(kind)
    costs = []
    for count in (samples // 10, samples):
        costs.append(cost(long_table(recording, count)))
        print(f"{kind}, {count:,} samples: {costs[-1][0]:.1f} s, {costs[-1][1]:,.0f} MB")
    for name, small, large in zip(("time", "peak memory"), *costs, strict=True):
        targets.at_most(f"{kind}: {name} for ten times the samples", large / small, 10 * _LINEAR)
    if kind == "levels":
        table, count = long_table(recording, samples), level_count(recording)
        ours = processor_seconds(partial(pdmp.find_jumps, table, modes=count))
        theirs = processor_seconds(partial(hmmlearn_levels, table, count))
        targets.at_most(
            f"levels: time over hmmlearn's, to fit and decode {count}", ours / theirs, 2
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--seeds", type=int, default=36, help="recordings of each kind")
    parser.add_argument("--peer-seeds", type=int, default=15, help="of which the peers get so many")
    parser.add_argument("--samples", type=int, default=10**7, help="in the longest recording")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pdmp.DataWarning)
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    targets = Targets()
    if arguments.seeds:
        accuracy(targets, arguments.kinds, arguments.seeds, arguments.peer_seeds)
    for kind in arguments.kinds if arguments.samples else ():
        scaling(targets, kind, arguments.samples)
    raise SystemExit(targets.missed > 0)
