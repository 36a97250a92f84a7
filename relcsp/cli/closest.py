import argparse
from contextlib import suppress

from relcsp.cli import arguments, costs
from relcsp.cli.printing import say, say_json, say_table
from relcsp.model.errors import InputError
from relcsp.model.values import Value
from relcsp.space.space import Space


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    hint = "a wish, which gives way if it must; --given never does"
    parser.add_argument("--like", action="extend", nargs="+", default=[], metavar="VAR=VALUE", help=hint)
    costs.add_costs(parser, "of those equally close, take the cheapest by")


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    wishes = {name: value for text in args.like for name, value in arguments.choice_of(text, space).items()}
    if (solution := space.closest(wishes, costs.costs_of(args))) is None:
        if args.json:
            say_json({"status": "UNSAT", "solution": None, "changed": []})
        else:
            say("There is no solution: `relcsp explain` says why.")
        return
    changed = [name for name, wish in wishes.items() if not _grants(space, name, wish, solution[name])]
    if args.json:
        say_json({"status": "SAT", "solution": solution, "changed": changed})
        return
    instead = {
        name: "|".join(wishes[name]) if isinstance(wishes[name], list) else wishes[name] for name in changed
    }
    say_table(["variable", "value", "instead of"], [(n, v, instead.get(n, "")) for n, v in solution.items()])


def _grants(space: Space, name: str, wish: str | list[str], value: Value) -> bool:
    """A wish is text, which the space knows how to read."""
    free = space.without(name)
    for text in wish if isinstance(wish, list) else [wish]:
        with suppress(InputError):
            if free.given({name: text}).choices[name] == value:
                return True
    return False
