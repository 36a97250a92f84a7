"""`solve --competition`: the `o`, `s` and `v` lines of the XCSP3 and SAT competitions."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from relcsp.cli import arguments
from relcsp.cli.printing import say
from relcsp.cli.statuses import LIMIT_REACHED
from relcsp.model import limits
from relcsp.model.errors import InputError, LimitError, TimeUpError, UnsupportedError
from relcsp.solving.result import Result, Status

_WORDS = {
    Status.SAT: "SATISFIABLE",
    Status.UNSAT: "UNSATISFIABLE",
    Status.OPTIMAL: "OPTIMUM FOUND",
    Status.UNKNOWN: "UNKNOWN",
}
_LITERALS_A_LINE = 10


def run(args: argparse.Namespace) -> int:
    if args.json:
        raise InputError("choose one of --competition and --json")
    best, language = Result(Status.UNKNOWN), None

    def improved(result: Result) -> None:
        nonlocal best
        best = result
        _say_now([f"o {result.objective}"])

    with _stopped_by_sigterm():
        try:
            problem = arguments.problem_of(args)
            if (language := problem.language) not in ("XCSP", "DIMACS"):
                raise InputError(f"--competition needs XCSP or DIMACS: use `relcsp convert` on {args.input}")
            best = problem.solve(args.method, on_solution=improved, **arguments.method_options(args))
        except TimeUpError:
            pass
        except UnsupportedError:
            _say_now(["s UNSUPPORTED"])
            raise
        except (LimitError, MemoryError, KeyboardInterrupt):
            _say_now(_answer(best, language))
            raise
        comments = [f"c {name}: {value}" for name, value in best.stats.items() if args.stats]
        _say_now([*comments, *_answer(best, language)])
    return LIMIT_REACHED if best.status == Status.UNKNOWN else 0


@contextmanager
def _stopped_by_sigterm() -> Iterator[None]:
    stop = threading.Event()
    previous = signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        with limits.within(stop=stop):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _answer(result: Result, language: str | None) -> Iterator[str]:
    yield f"s {_WORDS[result.status]}"
    if result.solution is None:
        return
    if language == "DIMACS":
        literals = [number if value else -number for number, value in enumerate(result.solution.values(), 1)]
        literals.append(0)
        for start in range(0, len(literals), _LITERALS_A_LINE):
            yield "v " + " ".join(map(str, literals[start : start + _LITERALS_A_LINE]))
    else:
        kind = "optimum" if result.status == Status.OPTIMAL else "solution"
        cost = "" if result.objective is None else f' cost="{result.objective}"'
        names, values = " ".join(result.solution), " ".join(map(str, result.solution.values()))
        body = f"<list> {names} </list> <values> {values} </values>"
        yield f'v <instantiation type="{kind}"{cost}> {body} </instantiation>'


def _say_now(lines: Iterable[str]) -> None:
    """Whoever reads these lines may kill the process at any moment."""
    say("\n".join(lines))
    sys.stdout.flush()
