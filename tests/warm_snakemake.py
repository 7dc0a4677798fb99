"""Runs Snakemake's command, and its jobs, in forks of a process that has the libraries imported.

Importing them takes longer than most small jobs. Nothing of pdmp is imported there, so each run
and each job loads it as it would from a shell.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from subprocess import CalledProcessError

_LIBRARIES = """
    snakemake.cli snakemake.workflow snakemake.notebook snakemake.report.html_reporter
    smart_open pulp jsonschema jinja2 numba pandas
    numpy.random numpy.polynomial pyarrow.compute pyarrow.csv pyarrow.parquet
    scipy.integrate scipy.interpolate scipy.ndimage scipy.optimize scipy.signal
    matplotlib.figure matplotlib.backends.backend_agg matplotlib.backends.backend_pdf
    fontTools.subset
"""
_SERVER, _FORK = map(multiprocessing.get_context, ("forkserver", "fork"))
_SERVER.set_forkserver_preload(_LIBRARIES.split())
# A fork is handed our sys.path, to which tests that load a model's file add its folder.
_IMPORT_PATH = list(sys.path)
_MOST_JOBS = 2  # at a time


def snakemake(folder, *arguments, cold_jobs=False):
    """The exit status, and all that it printed. A pdmp in the folder comes before ours.

    With `cold_jobs`, Snakemake starts a new interpreter for each job, as it does for a user.
    """
    with tempfile.NamedTemporaryFile() as log:
        order = (str(folder), arguments, log.name, _IMPORT_PATH, cold_jobs)
        return _status(_SERVER, _main, *order), Path(log.name).read_text()


def _status(context, target, *arguments):
    process = context.Process(target=target, args=arguments)
    process.start()
    process.join()
    return process.exitcode


def _main(folder, arguments, log, import_path, cold_jobs):
    from snakemake.cli import main

    gc.freeze()  # or each collection would search the libraries, and so copy their pages
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    os.chdir(folder)
    os.environ["PYTHONPATH"] = os.pathsep.join([folder, str(Path(__file__).parents[1])])
    sys.path[:] = [folder, *import_path]
    sys.argv = ["snakemake", *arguments]
    with _exit_handlers(), nullcontext() if cold_jobs else _forked_jobs():
        main(list(arguments))


@contextmanager
def _forked_jobs():
    from snakemake.script import PythonScript

    def execute_script(_, script, edit=False):
        order = (script, Path.cwd(), dict(os.environ))
        if status := parents.submit(_status, _FORK, _job, *order).result():
            raise CalledProcessError(status, [sys.executable, script])

    with ProcessPoolExecutor(_MOST_JOBS, _FORK) as parents:
        parents.submit(int).result()  # forks them now, before Snakemake has threads, locks or pdmp
        PythonScript.execute_script = execute_script
        yield


def _job(script, folder, environment):
    os.chdir(folder)
    os.environ.update(environment)
    with _exit_handlers():
        runpy.run_path(script, run_name="__main__")


@contextmanager
def _exit_handlers():
    try:
        yield
    finally:
        atexit._run_exitfuncs()  # noqa: SLF001 (multiprocessing would leave without them)
