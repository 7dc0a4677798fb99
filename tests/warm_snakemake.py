"""Runs Snakemake's command in a fork of a process that has it imported, which saves a second.

Nothing of pdmp is imported there, so each run loads it as it would from a shell.
"""

import atexit
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_LIBRARIES = ["snakemake.cli", "snakemake.workflow", "smart_open", "pulp", "jsonschema"]
_CONTEXT.set_forkserver_preload([*_LIBRARIES, "numpy.random", "pyarrow.parquet"])
# A fork is handed our sys.path, to which tests that load a model's file add its folder.
_IMPORT_PATH = list(sys.path)


def snakemake(folder, *arguments):
    """The exit status, and all that it printed. A pdmp in the folder comes before ours."""
    with tempfile.NamedTemporaryFile() as log:
        order = (str(folder), arguments, log.name, _IMPORT_PATH)
        process = _CONTEXT.Process(target=_main, args=order)
        process.start()
        process.join()
        return process.exitcode, Path(log.name).read_text()


def _main(folder, arguments, log, import_path):
    from snakemake.cli import main

    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    os.chdir(folder)
    os.environ["PYTHONPATH"] = os.pathsep.join([folder, str(Path(__file__).parents[1])])
    sys.path[:] = [folder, *import_path]
    sys.argv = ["snakemake", *arguments]
    try:
        main(list(arguments))
    finally:
        atexit._run_exitfuncs()  # noqa: SLF001 (multiprocessing would leave without them)
