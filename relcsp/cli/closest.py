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
    space, cost = arguments.space_of(args), costs.costs_of(args)
    wishes = {name: value for text in args.like for name, value in arguments.choice_of(text, space).items()}
    if (solution := space.closest(wishes, cost)) is None:
        if args.json:
            say_json({"status": "UNSAT", "solution": None, "changed": [], "cost": None})
        else:
            say("There is no solution: `relcsp explain` says why.")
        return
    texts = {name: wish if isinstance(wish, list) else [wish] for name, wish in wishes.items()}
    changed = {
        name: "|".join(own) for name, own in texts.items() if not _grants(space, name, own, solution[name])
    }
    total = cost and space.given(solution).best(cost).row(0)[-1]
    if args.json:
        say_json({"status": "SAT", "solution": solution, "changed": list(changed), "cost": total})
        return
    spellings = space.spellings
    rows = [(n, spellings.get(n, {}).get(value, value), changed.get(n, "")) for n, value in solution.items()]
    say_table(["variable", "value", "instead of"], rows)
    if cost:
        say(f"\ncost: {total}")


def _grants(space: Space, name: str, texts: list[str], value: Value) -> bool:
    """A wish is text, which the space knows how to read."""
    if name not in space.variables:
        return True
    free = space.without(name)
    for text in texts:
        with suppress(InputError):
            if free.given({name: text}).choices[name] == value:
                return True
    return False
