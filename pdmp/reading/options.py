"""How to read a file of observations. `read_jumps` documents each option."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    state: str | None = None
    duration: str | None = None
    next_state: str | None = None
    time: str | None = None
    censored: str | None = None
    trajectory: str | Sequence[str] | None = None
    exit_time: Any = None
    censored_value: Any = None
    same_state_censored: bool = False
    end: Any = None
    time_unit: str | None = None
    date_order: str | None = None
    quantize: int | None = None
    quantize_method: str = "lloyd"
    cuts: Sequence[float] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
