"""The arguments that commands share, and what they stand for."""

import argparse
from dataclasses import fields
from typing import Any

import relcsp
from relcsp.formats.saved import is_saved_space
from relcsp.model.errors import InputError
from relcsp.problem import Problem, read
from relcsp.solving.methods import METHODS
from relcsp.tabulation.bounds import InputLimits

# Flags that become keyword arguments of the same name, when they are given.
_READING: dict[str, dict[str, Any]] = {
    "--settings": {
        "metavar": "FILE",
        "help": "how to read the tables (default: INPUT.relcsp.toml, or relcsp.toml in a folder)",
    },
    "--strict": {"action": "store_true", "help": "refuse any doubtful reading instead of noting it"},
    "--encoding": {"metavar": "NAME", "help": "of text files that do not say, such as cp1250"},
    "--literal": {"action": "store_true", "help": "read *, a|b and 'quotes' in cells as plain text"},
    "--empty": {
        "choices": ("any", "value", "above"),
        "help": "an empty cell is any value, a value of its own, or the value in the row above",
    },
    "--spellings": {"choices": ("merge", "keep"), "help": "Red and red in one column are one value, or two"},
    "--decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--delimiter": {"metavar": "CHARACTER", "help": "of CSV files (default: comma, semicolon or tab)"},
}
_JOINING: dict[str, dict[str, Any]] = {
    "--engine": {
        "metavar": "E",
        "help": "duckdb, memory or auto (default: duckdb for jas and cjas, else auto)",
    },
    "--compressor": {
        "metavar": "C",
        "help": "for cjas: merge (default), max-freq, min-freq, min-min-freq, min-diff or max-gain",
    },
    "--decomposition": {"metavar": "FILE", "help": "use this decomposition, once it is validated"},
}
_SEARCHING: dict[str, dict[str, Any]] = {
    "--filter": {
        "metavar": "F",
        "help": "auto (default), ct, str1, str2, str3, str2c, strc, str-slice, gac-schema or mdd",
    },
    "--heuristic": {"metavar": "H", "help": "auto (default), lexico, deg, ddeg, dom/ddeg, wdeg or dom/wdeg"},
    "--last-conflict": {"action": argparse.BooleanOptionalAction, "help": "for mac (default: off)"},
    "--nogoods": {"action": argparse.BooleanOptionalAction, "help": "recorded at restarts (default: on)"},
    "--solution-saving": {"action": argparse.BooleanOptionalAction, "help": "when optimising (default: on)"},
    "--sac": {"type": int, "metavar": "K", "help": "enforce weak K-SAC before search; 1 is SAC"},
    "--maintain-sac": {"action": "store_true", "help": "enforce it at every node"},
    "--score-threshold": {"type": int, "metavar": "N", "help": "for strc: the score a pattern must exceed"},
    "--max-patterns": {"type": int, "metavar": "N", "help": "for strc: the most patterns in a table"},
    "--min-support": {"type": int, "metavar": "N", "help": "for str-slice: the fewest rows in an entry"},
}
_STRUCTURED: dict[str, dict[str, Any]] = {
    "--forward-checking": {"action": argparse.BooleanOptionalAction, "help": "for hd-dbt (default: on)"},
    "--completion": {"metavar": "HOW", "help": "for hd-dbt: cover (default) or leaf"},
    "--root": {
        "metavar": "R",
        "help": "for hd-dbt: be, lc, sc, lns, ls, mcn (default), lcn, hn, or a hybrid such as be+mcn",
    },
    "--child-order": {"metavar": "O", "help": "for hd-dbt: given, static or dynamic (default)"},
    "--restarts": {"action": argparse.BooleanOptionalAction, "help": "for mac and hd-dbt"},
    "--level": {"type": int, "metavar": "K", "help": "for tr: 1 is TR (default), 2 is TR^2, up to 4"},
}


def add_input(parser: argparse.ArgumentParser, what: str = "") -> None:
    """INPUT, how to read it, `--json` and the limits."""
    kinds = "a table, folder, workbook or database; an XCSP, DIMACS, UVL or PICT file; or a saved space"
    parser.add_argument("input", metavar="INPUT", help=what or kinds)
    add_limits(parser)
    add_reading(parser)


def add_limits(parser: argparse.ArgumentParser) -> None:
    """And `--json`, which every command has too."""
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    group = parser.add_argument_group("limits")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="give up after this long")
    group.add_argument("--memory-limit", metavar="SIZE", help="such as 500MB (default: half the machine's)")
    group.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    _add(group, _READING)
    for limit in fields(InputLimits):
        group.add_argument(
            f"--{limit.name.replace('_', '-')}", type=int, metavar="N", help=f"(default: {limit.default:,})"
        )


def add_method(parser: argparse.ArgumentParser, task: str) -> None:
    group = parser.add_argument_group("method")
    wanted = {task, "compile"} if task == "list" else {task}
    names = [name for name, tasks in METHODS.items() if wanted & tasks.keys()]
    group.add_argument("--method", choices=names, default="auto", metavar="M", help=", ".join(names))
    _add(group, _JOINING | (_SEARCHING | _STRUCTURED if task != "compile" else {}))


def add_cluster(parser: argparse.ArgumentParser) -> None:
    hint = "a Dask scheduler's address, or `local` to start workers here"
    parser.add_argument("--cluster", metavar="ADDRESS", help=hint)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for random choices (default: 0)")


def add_question(parser: argparse.ArgumentParser, task: str | None = "compile") -> None:
    """The arguments of a command that asks a space."""
    add_input(parser)
    add_choices(parser)
    if task is not None:
        add_method(parser, task)


def add_choices(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--given",
        action="extend",
        nargs="+",
        default=[],
        metavar="VAR=VALUE",
        help="a choice; VAR='a|b' leaves several values open",
    )
    hint = "a rule that must hold as well, such as 'price <= 1500'"
    parser.add_argument("--where", action="append", default=[], metavar="RULE", help=hint)


def add_variables(parser: argparse.ArgumentParser) -> None:
    hint = "only these variables, each combination once"
    parser.add_argument("--variables", action="extend", nargs="+", metavar="VAR", help=hint)


def problem_of(args: argparse.Namespace) -> Problem:
    if is_saved_space(args.input):
        return Problem.from_space(relcsp.load(args.input))
    return read(args.input, **reading_options(args))


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, [*_READING, *(limit.name for limit in fields(InputLimits))])


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, [*_JOINING, *_SEARCHING, *_STRUCTURED, "seed", "cluster"])


def space_of(args: argparse.Namespace, problem: Problem | None = None) -> "relcsp.Space":
    """It compiles when it is first asked something that needs that."""
    if problem is None and is_saved_space(args.input):
        space = relcsp.load(args.input)
    else:
        options: dict[str, Any] = method_options(args) | {"seed": 0}
        space = (problem or problem_of(args)).compile(getattr(args, "method", "auto"), lazy=True, **options)
    for text in args.given:
        space = space.given(choice_of(text, space))
    for rule in args.where:
        space = space.where(rule)
    return space


def variables_of(args: argparse.Namespace, space: "relcsp.Space") -> list[str] | None:
    known = args.variables and space.variables
    return args.variables and [
        name for text in args.variables for name in ([text] if text in known else text.split(","))
    ]


def choice_of(text: str, space: "relcsp.Space") -> dict[str, Any]:
    """Names and values may themselves hold `=` and `|`, so what exists is preferred to splitting."""
    domains = space.variables
    splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    if not splits:
        raise InputError(f"write a choice as VAR=VALUE, not {text!r}")
    name, value = next((split for split in splits if split[0] in domains), splits[0])
    name = name if name in domains else name.strip()
    known = domains.get(name, ())
    if len(known) and isinstance(known[0], str) and value in known:
        return {name: value}
    return {name: [part.strip() for part in value.split("|")]}


def _add(group: Any, flags: dict[str, dict[str, Any]]) -> None:
    for flag, settings in flags.items():
        group.add_argument(flag, default=None, **settings)


def _given(args: argparse.Namespace, flags: list[str]) -> dict[str, Any]:
    names = [flag.removeprefix("--").replace("-", "_") for flag in flags]
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}
