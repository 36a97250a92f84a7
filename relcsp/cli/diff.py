import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import cell, say, say_json
from relcsp.model.values import digits
from relcsp.space.diffing import diff

_DIFFERENT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", help="the earlier version: any input, or a saved space")
    parser.add_argument("new", metavar="NEW", help="the later version")
    arguments.add_limits(parser)
    arguments.add_reading(parser)
    arguments.add_choices(parser)
    hint = "exit with status 1 if configurations were gained or lost, or variables added or removed"
    parser.add_argument("--exit-code", action="store_true", help=hint)


def run(args: argparse.Namespace) -> int:
    versions = (argparse.Namespace(**vars(args), input=path) for path in (args.old, args.new))
    found = diff(*map(arguments.space_of, versions))
    if args.json:
        say_json(vars(found) | {name: digits(getattr(found, name)) for name in ("gained", "lost", "kept")})
    else:
        say("\n".join(map(cell, str(found).split("\n"))))
    return _DIFFERENT if found and args.exit_code else 0
