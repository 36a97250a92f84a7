import argparse
from pathlib import Path

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json
from relcsp.model.files import replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html", help="the page to write")


def run(args: argparse.Namespace) -> None:
    with replacing(args.output, source=args.input) as draft:
        page = arguments.space_of(args).report(Path(args.input).absolute().name)
        draft.write_text(page, encoding="utf-8", errors="replace")
    if args.json:
        say_json({"output": args.output})
    else:
        say(f"wrote {args.output}")
