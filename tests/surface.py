"""What programs can depend on. `python -m tests.surface > tests/released/NAME.json` pins a release."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json

import relcsp
from relcsp.cli.main import COMMANDS


def parameters(function):
    return [
        f"{'*' * (p.kind is p.KEYWORD_ONLY)}{p.name}{'' if p.default is p.empty else f'={p.default!r}'}"
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and p.name != "self"
    ]


def names():
    """Each function's parameters, with a star before those that are keywords only; None for other names."""
    found = {}
    for name in relcsp.__all__:
        item = getattr(relcsp, name)
        found[name] = parameters(item) if inspect.isfunction(item) else None
        if dataclasses.is_dataclass(item):
            found[name] = [field.name for field in dataclasses.fields(item)]
        for member, value in vars(item).items() if inspect.isclass(item) else ():
            if not member.startswith("_") and (
                inspect.isfunction(value) or isinstance(value, property | enum.Enum)
            ):
                found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return found


def flags():
    """For each command and flag: how many values it takes, its default, and its choices."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"relcsp.cli.{command}").add_arguments(parser)
        found[command] = {
            flag: [action.nargs, action.default, *(action.choices or ())]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in names().items()]
    commands = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in flags().items()]
    print('{"names": {', ",\n".join(lines), '}, "flags": {', ",\n".join(commands), "}}", sep="\n")
