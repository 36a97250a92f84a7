import argparse
import os
import sys
from dataclasses import fields
from pathlib import Path

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json
from relcsp.formats.description import Description
from relcsp.formats.reading import TABLE_SUFFIXES
from relcsp.formats.saved import is_saved_space
from relcsp.formats.source import plain_name
from relcsp.formats.tables import options_of, understand
from relcsp.formats.tables.settings import write_settings
from relcsp.formats.tables.understanding import Basis
from relcsp.model.errors import InputError
from relcsp.problem import bounds_of
from relcsp.tabulation.bounds import InputLimits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    hint = "save this reading as settings beside the input, or in the file that --settings names"
    parser.add_argument("--write", action="store_true", help=hint)


def run(args: argparse.Namespace) -> None:
    """Unlike the other commands, it shows what it can of tables that have to be refused."""
    path = Path(args.input)
    has_tables = os.path.isdir(path) or plain_name(path).suffix.lower() in TABLE_SUFFIXES
    if not has_tables or is_saved_space(args.input):
        if args.write:
            raise InputError(f"settings are for tables, folders and workbooks, and {path} is none of these")
        return _show(arguments.problem_of(args).describe(), args.json)
    given = arguments.reading_options(args)
    choices = {
        name: value for name, value in given.items() if name not in {f.name for f in fields(InputLimits)}
    }
    options = options_of(choices | {"bounds": bounds_of(given)})
    outcome = understand(path, options, new_settings=args.write)
    understanding, refusal = (
        outcome.understanding,
        outcome.model if isinstance(outcome.model, InputError) else None,
    )
    if refusal and not understanding.messages(Basis.QUESTION):
        raise refusal
    _show(
        Description(None if isinstance(outcome.model, InputError) else outcome.model, understanding),
        args.json,
    )
    if args.write:
        write_settings(understanding)
        print(f"wrote {understanding.file}", file=sys.stderr)
    if refusal:
        raise InputError(
            f"{path} cannot be read until what is unsettled has its line in {understanding.file}"
        )
    return understanding.refuse(Basis.DOUBT) if options.strict else None


def _show(description: Description, as_json: bool) -> None:
    if as_json:
        say_json(description.to_dict())
    else:
        say(str(description))
