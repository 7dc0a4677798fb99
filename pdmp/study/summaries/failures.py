"""Work on a replicate that may fail, without stopping its study."""

import traceback
from collections.abc import Callable
from typing import TypeVar

from pdmp.core.errors import InputError

_LONGEST_REASON = 500  # characters
_Result = TypeVar("_Result")


def attempt(work: Callable[[], _Result]) -> tuple[_Result | None, str]:
    """Give the result, or else why there is none. The traceback goes to the job's log."""
    try:
        return work(), ""
    except Exception as error:
        # That is the machine's doing, so a retry with more may succeed.
        if isinstance(error.__cause__ or error, MemoryError):
            raise
        traceback.print_exc()
        named = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return None, f"{named}{error}"[:_LONGEST_REASON]
