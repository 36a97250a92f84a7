import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json
from relcsp.model.files import keep_apart
from relcsp.model.values import digits, rounded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="such as product.duckdb")
    hint = "for other DuckDB clients, also save a large problem's reduced join tree, which is slow"
    parser.add_argument("--full", action="store_true", help=hint)


def run(args: argparse.Namespace) -> None:
    keep_apart(args.output, args.input)
    space = arguments.space_of(args)
    space.save(args.output, full=args.full)
    count = space.count(ignore_projection=True, ignore_weights=True)
    if args.json:
        say_json({"output": args.output, "count": digits(count)})
    else:
        say(f"saved {rounded(count)} solutions to {args.output}")
