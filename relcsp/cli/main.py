"""Parses the command line, runs a command within the limits, and turns errors into messages."""

import argparse
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from relcsp import __version__
from relcsp.cli.positionals import with_positionals_freed
from relcsp.cli.progress import progress_bar
from relcsp.cli.statuses import BAD_INPUT, INTERRUPTED, LIMIT_REACHED
from relcsp.cli.stopping import exit_with, stop_on_sigterm
from relcsp.model import limits
from relcsp.model.errors import Error, LimitError, Note

# Each is a module here with `add_arguments(parser)` and `run(args)`, which may return an exit status.
COMMANDS = {
    "describe": "show how each sheet, column and notation was understood",
    "solve": "find a solution, or the best one if there is an objective",
    "count": "count the solutions exactly",
    "options": "list the values that still lead to a solution, with their counts",
    "sample": "draw solutions uniformly at random",
    "solutions": "list the solutions, or write them to a file",
    "best": "find the cheapest or dearest solutions",
    "closest": "find the solution nearest to some wishes, such as an order that can no longer be built",
    "explain": "say why there is no solution, and what to give up",
    "validate": "say of each order in a file whether it can be built, and why not",
    "cover": "make a test plan: few solutions with every possible pair of values",
    "diff": "compare two versions: configurations gained and lost, and why",
    "lint": "find impossible and forced values, unused rows and unconstrained variables",
    "sql": "query the variables, constraints, join tree and steps",
    "compile": "save the compiled space, for quick questions later",
    "report": "write an HTML page about the join tree and the solutions",
    "serve": "run a page to click through the solutions, and a JSON API",
    "convert": "write the problem as XCSP3, or as a folder of CSV or Parquet",
    "decompose": "find a narrow hypertree decomposition",
    "compress": "report how well the tables compress",
    "warm": "compile the hot loops for this machine now, as for a container image",
}


def main(argv: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", Note)
            warnings.showwarning = _show_note
            args = _parsed(argv)
            with progress_bar() as progress, limits.within(*_limits(args), progress=progress):
                status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except Error as error:
        return _fail(str(error), LIMIT_REACHED if isinstance(error, LimitError) else BAD_INPUT)
    except MemoryError:
        return _fail("the machine ran out of memory", LIMIT_REACHED)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        return 0
    except OSError as error:
        return _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}", BAD_INPUT)


def run() -> NoReturn:
    # Start-up and shut-down are most of a small problem's time: no BLAS threads, little collecting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000, 20, 20)
    stop_on_sigterm()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = main(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()
    exit_with(status)


def _parsed(argv: Sequence[str]) -> argparse.Namespace:
    about = "Solve, count, sample and explain constraint problems whose rules are tables."
    parser = argparse.ArgumentParser(prog="relcsp", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"relcsp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        if name in argv[:1]:
            module = importlib.import_module(f"relcsp.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            argv = [name, *with_positionals_freed(command, argv[1:])]
    return parser.parse_args(argv)


def _limits(args: argparse.Namespace) -> tuple[Any, Any, Any]:
    return args.time_limit, args.memory_limit, args.threads


def _show_note(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"note: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"relcsp: {message}", file=sys.stderr)
    return status
