"""One estimator of the config over the replicates of a study. A fit that fails is a finding."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdmp.core.arrays import Table
from pdmp.core.errors import InputError
from pdmp.core.notes import Note, plain_texts, warning_texts
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.methods import declared_estimator, options_of
from pdmp.models.declared import build_model
from pdmp.models.grid import grid_of
from pdmp.models.model import process_of
from pdmp.study.config.recording import label_of
from pdmp.study.recording.tally import blames_the_estimator, counted, summed, tally_of
from pdmp.study.storage.jumpfile import simulate_replicates
from pdmp.study.storage.replicates import countings_of, sojourns_of
from pdmp.study.summaries.failures import attempt
from pdmp.study.summaries.on_grid import JudgedFit, fit_on_grid

if TYPE_CHECKING:
    from pdmp.study.recording.judging import Judge
    from pdmp.study.recording.search import Replicate
    from pdmp.study.runner.task import Task

_MOST_NOTES = 5  # over the replicates of a batch
Fitting = Callable[[], Rate | JudgedFit]


def study_estimator(settings: Mapping[str, Any]) -> Estimator:
    """A method that needs a flow gets the model's, unless it has its own."""
    entry = settings["estimator"]
    if "model" in settings and "recording" not in settings:  # its true jumps need no correction
        entry = {key: value for key, value in entry.items() if key != "correct"}
    takes_flow = "method" in entry and "flow" in options_of(entry["method"])
    if takes_flow and "flow" not in entry and _lends_its_flow(settings):
        model = build_model(settings["model"])
        process = process_of(model)
        # A model as the flow would stand at its typical covariates, and not at each sojourn's.
        # And it could not take a replicate that lacks one of its words.
        by_formulas = process.flow is not None and (process.flow.covariates or process.space.words)
        flow = process.require_flow().as_option(process.space) if by_formulas else model
        entry = entry | {"flow": None if process.flow is None else flow}
    return declared_estimator(entry)


def _lends_its_flow(settings: Mapping[str, Any]) -> bool:
    """Jumps that were found bring their own flow, which a regression takes as on real data."""
    if "recording" not in settings:
        return "model" in settings
    from pdmp.study.recording.search import signal_of

    if declared_estimator(settings["estimator"]).has_likelihood:
        return False
    signal = signal_of(settings)
    return signal.kind == "resets" and signal.is_the_position


def judge_of(settings: Mapping[str, Any]) -> "Judge":
    """Make what fits the estimator to recorded replicates. Other jobs start without its imports."""
    from pdmp.study.recording.search import signal_of

    # By name, as a method is, so that an edit of the analysis redoes only recorded studies.
    judge = import_module("pdmp.study.recording.judging").Judge
    estimator = study_estimator(settings)
    return judge(signal_of(settings), estimator, settings["confidence"], settings["curves"])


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
    count, failures = settings["tries"], []
    header: dict[str, Any] = {}
    for _, fit in _first_fits(settings, count, header):
        failures.append(_attempt(fit, ["rates", "curves"] if settings["curves"] else ["rates"])[2])
        if not failures[-1]:
            return
    if "tally" in header and not blames_the_estimator(header["tally"], failures):
        return
    raise InputError(
        f"The estimator {name} fails on each of the first {count} replicates of the model "
        f"{label_of(settings)} at n = {settings['n']:,}. The last time: {failures[-1]}"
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
        for replicate, fit in _fits(task, estimator, header):
            tables, notes, failure = _attempt(fit, kinds)
            if failure:
                header["failures"].append((replicate, failure))
            if "tally" in header:
                own = {note.code: (1, note.text) for note in reversed(notes)}
                header["fit_warnings"] = counted([header.get("fit_warnings", {}), own])
            else:
                texts = header["estimator_notes"] + warning_texts(notes) + plain_texts(notes)
                header["estimator_notes"] = list(dict.fromkeys(texts))[:_MOST_NOTES]
            for kind, append in writers.items():
                append(replicate, tables.get(kind, {}))


def _fits(task: "Task", estimator: Any, header: dict[str, Any]) -> Iterator[tuple[int, Fitting]]:
    confidence = task.settings["confidence"]
    if "recording" in task.settings:
        from pdmp.study.storage.foundfile import recorded_of

        yield from _fits_to_found(task.settings, recorded_of(task), header)
    elif "coefficients" in estimator.tables:
        for replicate, counting, cumulative in countings_of(task, task.settings):
            yield replicate, partial(estimator.fit_counting, counting, cumulative, confidence)
    else:
        fitter = _fitter(task.settings, estimator)
        for replicate, sojourns in sojourns_of(task, task.settings):
            yield replicate, partial(fitter, sojourns)


def _first_fits(
    settings: Mapping[str, Any], count: int, header: dict[str, Any]
) -> Iterator[tuple[int, Fitting]]:
    """The same for so many replicates, which are simulated here."""
    if "recording" in settings:
        from pdmp.study.storage.foundfile import recorded_again

        yield from _fits_to_found(settings, recorded_again(settings, range(count)), header)
    else:
        fitter = _fitter(settings, study_estimator(settings))
        for replicate, sojourns in simulate_replicates(settings, range(count)):
            yield replicate, partial(fitter, sojourns)


def _fits_to_found(
    settings: Mapping[str, Any],
    replicates: Iterable[tuple[int, "Replicate"]],
    header: dict[str, Any],
) -> Iterator[tuple[int, Fitting]]:
    """The header gains the tally of their searches."""
    judge, header["tally"] = judge_of(settings), summed([])
    for replicate, recorded in replicates:
        header["tally"] = summed([header["tally"], tally_of(recorded)])
        yield replicate, partial(judge, recorded)


def _attempt(fit: Fitting, kinds: list[str]) -> tuple[dict[str, Table], list[Note], str]:
    """The tables and the notes, or else why there are none."""

    def tabulated() -> tuple[dict[str, Table], list[Note]]:
        rate = fit()
        tables = {kind: getattr(rate, kind) for kind in kinds}
        return tables, rate.notes

    result, failure = attempt(tabulated)
    return *(result or ({}, [])), failure
