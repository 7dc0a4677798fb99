"""Models and estimators that users write in a Python file of their own."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pdmp.errors import InputError, suggest


def load_from_file(path: str | Path, name: str) -> Any:
    """Run the file and return what it defines under the name."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    with user_code(str(path)):
        defined = runpy.run_path(str(path))
    if name not in defined:
        public = [key for key in defined if not key.startswith("_")]
        raise InputError(f"{path} defines no {name!r}. {suggest(name, public)}")
    return defined[name]


@contextmanager
def user_code(what: str) -> Iterator[None]:
    """Report a failure in the user's code as bad input, with the line at fault."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        package = str(Path(__file__).parent)
        theirs = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith((package, "<frozen"))
            and "site-packages" not in frame.filename
            and not frame.filename.endswith("contextlib.py")
        ]
        place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        raise InputError(f"{what} failed{place}: {type(error).__name__}: {error}") from error
