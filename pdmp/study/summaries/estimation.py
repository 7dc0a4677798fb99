"""One estimator of the config over the replicates of a study. A fit that fails is a finding."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from pdmp.core.arrays import Table
from pdmp.core.errors import InputError
from pdmp.core.notes import plain_texts, warning_texts
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.methods import declared_estimator, options_of
from pdmp.models.declared import build_model
from pdmp.models.grid import grid_of
from pdmp.models.model import process_of
from pdmp.study.storage.jumpfile import simulate_replicates
from pdmp.study.storage.replicates import countings_of, sojourns_of
from pdmp.study.summaries.on_grid import fit_on_grid

if TYPE_CHECKING:
    from pdmp.study.runner.task import Task

_MOST_NOTES = 5  # over the replicates of a batch


def study_estimator(settings: Mapping[str, Any]) -> Estimator:
    """A method that needs a flow gets the model's, unless it has its own."""
    entry = settings["estimator"]
    takes_flow = "method" in entry and "flow" in options_of(entry["method"])
    if takes_flow and "flow" not in entry and "model" in settings:
        model = build_model(settings["model"])
        process = process_of(model)
        # A model as the flow would stand at its typical covariates, and not at each sojourn's.
        # And it could not take a replicate that lacks one of its words.
        by_formulas = process.flow is not None and (process.flow.covariates or process.space.words)
        flow = process.require_flow().as_option(process.space) if by_formulas else model
        entry = entry | {"flow": None if process.flow is None else flow}
    return declared_estimator(entry)


def _fitter(settings: Mapping[str, Any], estimator: Estimator) -> Callable[[Sojourns], Any]:
    grid = grid_of(build_model(settings["model"])) if "type" not in settings["model"] else None
    if grid is None:
        return partial(estimator.fit, confidence=settings["confidence"])
    if "coefficients" in estimator.tables:
        raise InputError(
            "In a study the projection needs a model given by finitely many states and a kernel."
        )
    return partial(fit_on_grid, grid, estimator, confidence=settings["confidence"])


def try_estimator(settings: Mapping[str, Any], name: str) -> None:
    """Stop the study before its batches, if the estimator cannot work on this model."""
    fitter = _fitter(settings, study_estimator(settings))
    count, failure = settings["tries"], ""
    for _, sojourns in simulate_replicates(settings, range(count)):
        fit = partial(fitter, sojourns)
        if not (
            failure := _attempt(fit, ["rates", "curves"] if settings["curves"] else ["rates"])[2]
        ):
            return
    raise InputError(
        f"The estimator {name} fails on each of the first {count} replicates of the model "
        f"{settings['model']['label']} at n = {settings['n']:,}. The last time: {failure}"
    )


def estimate_batch(task: "Task") -> None:
    """A file for each kind of table; one that the method does not give has no rows."""
    estimator, header = study_estimator(task.settings), task.header(task.open("model").about)
    wanted = {"rates", *estimator.tables, "curves" if task.settings["curves"] else ""}
    wanted.add("terms" if estimator.has_likelihood else "")
    kinds = [kind for kind in task.output if kind in wanted]
    header |= {"tables": kinds, "estimator_notes": [], "failures": []}
    with ExitStack() as stack:
        writers = {kind: stack.enter_context(task.write(kind, header)) for kind in task.output}
        for replicate, fit in _fits(task, estimator):
            tables, notes, failure = _attempt(fit, kinds)
            if failure:
                header["failures"].append((replicate, failure))
            notes = list(dict.fromkeys(header["estimator_notes"] + notes))
            header["estimator_notes"] = notes[:_MOST_NOTES]
            for kind, append in writers.items():
                append(replicate, tables.get(kind, {}))


def _fits(task: "Task", estimator: Any) -> Iterator[tuple[int, Callable[[], Rate]]]:
    confidence = task.settings["confidence"]
    if "coefficients" in estimator.tables:
        for replicate, counting, cumulative in countings_of(task, task.settings):
            yield replicate, partial(estimator.fit_counting, counting, cumulative, confidence)
    else:
        fitter = _fitter(task.settings, estimator)
        for replicate, sojourns in sojourns_of(task, task.settings):
            yield replicate, partial(fitter, sojourns)


def _attempt(fit: Callable[[], Rate], kinds: list[str]) -> tuple[dict[str, Table], list[str], str]:
    """The tables and the notes, or else why there are none."""
    try:
        rate = fit()
        tables = {kind: getattr(rate, kind) for kind in kinds}
        return tables, warning_texts(rate.notes) + plain_texts(rate.notes), ""
    except Exception as error:
        # That is the machine's doing, so a retry with more may succeed.
        if isinstance(error.__cause__ or error, MemoryError):
            raise
        traceback.print_exc()
        named = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return {}, [], f"{named}{error}"[:500]
