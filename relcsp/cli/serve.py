import argparse
import sys
from pathlib import Path

import relcsp
from relcsp.cli import arguments
from relcsp.model import limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="(default: this machine alone)")
    parser.add_argument(
        "--port", type=int, default=8000, metavar="N", help="(default: 8000; 0 is any free one)"
    )
    hint = "a further name by which clients may call the server, such as a proxy's"
    parser.add_argument("--allow-host", action="append", default=[], metavar="NAME", help=hint)
    parser.epilog = "--time-limit is for each request (default: 10), and not for reading the input."


def run(args: argparse.Namespace) -> None:
    def compiled() -> relcsp.Space:
        space = arguments.space_of(args)
        space.valid()
        return space

    # Beside a slow request, a quick one waits this long each time that it wants the interpreter back.
    sys.setswitchinterval(0.0002)
    with limits.lifted():
        relcsp.serve(
            compiled,
            args.host,
            args.port,
            title=Path(args.input).absolute().name,
            watch=args.input,
            allowed_hosts=args.allow_host,
            time_limit=10 if args.time_limit is None else args.time_limit,
        )
