import argparse

from relcsp.cli import arguments, competition
from relcsp.cli.printing import cell, say, say_json
from relcsp.cli.statuses import LIMIT_REACHED
from relcsp.model.errors import TimeUpError
from relcsp.model.values import Value
from relcsp.solving.result import Result, Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    arguments.add_method(parser, "solve")
    arguments.add_seed(parser)
    arguments.add_cluster(parser)
    parser.add_argument("--stats", action="store_true", help="also print what the method did")
    parser.add_argument(
        "--competition",
        action="store_true",
        help="print the o, s and v lines of the XCSP3 and SAT competitions",
    )


def run(args: argparse.Namespace) -> int:
    if args.competition:
        return competition.run(args)
    try:
        problem = arguments.problem_of(args)
        result = problem.solve(args.method, **arguments.method_options(args))
    except TimeUpError:
        result = Result(Status.UNKNOWN, stats={"stopped": "time limit"})
    if args.json:
        say_json(vars(result))
    else:
        spellings = problem.compile(lazy=True).spellings if result.solution and not problem.language else {}
        say("\n".join(_lines(result, spellings, args.stats)))
    return LIMIT_REACHED if result.status == Status.UNKNOWN else 0


def _lines(result: Result, spellings: dict[str, dict[Value, str]], with_stats: bool) -> list[str]:
    lines = [str(result.status)]
    if "stopped" in result.stats:
        lines[0] += " (the time limit was reached)"
    if result.objective is not None:
        lines.append(f"objective: {result.objective}")
    for name, value in (result.solution or {}).items():
        lines.append(f"{cell(name)} = {cell(spellings.get(name, {}).get(value, value))}".rstrip())
    if with_stats:
        lines += ["", *(f"{name}: {value}" for name, value in result.stats.items())]
    return lines
