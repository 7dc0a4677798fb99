"""The entry point. pandas loads only once a command runs, so that --help is quick."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from pdmp import __version__
from pdmp.cli import compare, estimate, find_jumps, init, simulate
from pdmp.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="pdmp",
        description="Estimate the jump rate of a piecewise-deterministic Markov process.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pdmp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    modules = {"find-jumps": find_jumps, "estimate": estimate, "compare": compare}
    modules |= {"simulate": simulate, "init": init}
    for name, module in modules.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a later flag could break a script's shortened one
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table that goes to a file is UTF-8, whatever the locale.
        sys.stdout.reconfigure(
            encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace"
        )
    options = parser.parse_args(arguments)
    try:
        options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        print(f"pdmp: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
