"""The estimation stage: one estimator of the config over the replicates of a batch."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from pdmp.estimators import custom
from pdmp.estimators.contract import Estimate, Evidence
from pdmp.estimators.methods import METHODS, refuse_continuous_states, run_method
from pdmp.models.declared import build_model
from pdmp.study.countfiles import load_cumulated
from pdmp.study.jumpfile import load_sojourns
from pdmp.study.stagefile import StageFile, write_stage
from pdmp.userfile import load_from_file

_MOST_NOTES = 5  # over the replicates of a batch
NO_TABLE = {"state": np.empty(0, int)}


def estimate_batch(
    counts: StageFile, hazards: str, jumps: str | None, estimation: Mapping[str, Any]
) -> Iterator[tuple[int, Estimate]]:
    """`jumps` is needed only by an estimator from the user's file."""
    entry = dict(estimation["estimator"])
    run: Callable[[Evidence], Estimate]
    if jumps:
        function = load_from_file(entry["file"], entry.get("function", "estimate"))
        sojourns = load_sojourns(StageFile(jumps, "jumps"))

        def run(evidence: Evidence) -> Estimate:
            return custom.estimate(evidence, next(sojourns)[1], function, entry.get("options", {}))
    else:
        method = entry.pop("method")
        simulated = counts.about["settings"].get("model")
        if "flow" in METHODS[method] and "flow" not in entry:
            entry["flow"] = build_model(simulated)

        def run(evidence: Evidence) -> Estimate:
            if not simulated:
                counting = evidence.counting
                refuse_continuous_states(
                    method, int(np.count_nonzero(counting.visits)), counting.jumps
                )
            return run_method(method, evidence, entry)

    for replicate, counting, cumulative in load_cumulated(counts, hazards):
        yield replicate, run(Evidence(counting, cumulative, estimation["confidence"]))


def write_estimates(
    estimates: Iterator[tuple[int, Estimate]], paths: Mapping[str, str], about: dict[str, Any]
) -> None:
    """A file for each kind of table; one that the method does not give has no rows."""
    with ExitStack() as stack:
        writers = {
            kind: stack.enter_context(write_stage(path, kind, about))
            for kind, path in paths.items()
        }
        notes: list[str] = []
        for replicate, estimate in estimates:
            given = [
                kind
                for kind in paths
                if kind in estimate.tables and (kind != "curves" or about["settings"]["curves"])
            ]
            notes = list(dict.fromkeys(notes + estimate.notes))[:_MOST_NOTES]
            about |= {"tables": given, "estimator_notes": notes}
            for kind, append in writers.items():
                append(replicate, estimate.tables[kind]() if kind in given else NO_TABLE)
