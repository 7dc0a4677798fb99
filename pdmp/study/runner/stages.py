"""The stages of the workflow, read back from the rules in workflow/rules/ that declare them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import Formatter
from typing import Any

from pdmp.core.installation import TEMPLATE
from pdmp.study.runner.job import Job

BULKY = ("jumps", "counting", "nelson_aalen")  # of a batch; keep_intermediates decides on them


@dataclass(eq=False)
class OfJob:
    """A function of a job, which Snakemake can call with the wildcards alone.

    Snakemake does not tell a function which rule it serves, so `stage_of` does.
    """

    function: Callable[[Job], Any]
    stage: str = ""

    def __call__(self, wildcards: Mapping[str, str]) -> Any:
        return self.function(Job(self.stage, **wildcards))


class Untracked(OfJob):
    """Snakemake does not redo a job for a change in a param that takes the input."""

    def __call__(self, wildcards: Mapping[str, str], input: Any = None) -> Any:
        return super().__call__(wildcards)


@dataclass(eq=False)
class Files(OfJob):
    """An input function, which also tells the graph what the job is made from."""

    paths: Callable[[Job], list[str]] = lambda job: []
    are_users: bool = False


@dataclass(frozen=True)
class Stage:
    name: str
    script: Path
    inputs: dict[str, Callable[[Job], list[str]]]
    users_inputs: set[str]  # the names of those that are the user's files
    outputs: dict[str, str]  # patterns
    log: str
    constraints: dict[str, str]  # a regular expression for each wildcard
    settings: list[str]

    @cached_property
    def wildcards(self) -> list[str]:
        pattern = next(iter(self.outputs.values()))
        return [name for _, name, _, _ in Formatter().parse(pattern) if name]

    def regex(self, output: str) -> str:
        parts = []
        for text, name, _, _ in Formatter().parse(output):
            parts.append(re.escape(text))
            if name:
                parts.append(f"(?P<{name}>{self.constraints[name]})")
        return "".join(parts)


def stage_of(name: str, rule: Any, rooted: Callable[[str], str]) -> Stage:
    """Take a Snakemake rule's declarations, and tell its functions of a job which rule they serve.

    `rooted` gives a pattern as the path from the working folder.
    """
    declared = {key: _unwrapped(item) for key, item in rule.input.items()}
    for item in [*declared.values(), *map(_unwrapped, rule.params)]:
        if isinstance(item, OfJob):
            item.stage = name
    inputs: dict[str, Callable[[Job], list[str]]] = {}
    for key, item in declared.items():
        if isinstance(item, Files):
            inputs[key] = item.paths
        elif not isinstance(item, OfJob):
            patterns = [item] if isinstance(item, str) else item
            inputs[key] = _filling([rooted(str(each)) for each in patterns])
    return Stage(
        name,
        TEMPLATE / "scripts" / f"{name}.py",
        inputs,
        {key for key, item in declared.items() if isinstance(item, Files) and item.are_users},
        {key: rooted(_without_constraints(path)) for key, path in rule.output.items()},
        rooted(_without_constraints(rule.log[0])),
        dict(rule.wildcard_constraints),
        [key for key, _ in rule.params.items() if key != "order"],
    )


def filled(pattern: str, job: Job) -> str:
    return pattern.format_map(job.spelt_out()._asdict())


def _filling(patterns: list[str]) -> Callable[[Job], list[str]]:
    return lambda job: [filled(pattern, job) for pattern in patterns]


def _unwrapped(item: Any) -> Any:
    """A function that has been given a flag is kept inside a string."""
    return getattr(item, "callable", None) or item


def _without_constraints(pattern: str) -> str:
    """Snakemake has written each wildcard as {name,regex}. Ours have no braces in them."""
    return re.sub(r"\{(\w+),[^{}]*\}", r"{\1}", str(pattern))
