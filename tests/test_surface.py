"""A program written against a release keeps working."""

import inspect
import json
import typing
from pathlib import Path

import pytest

import relcsp
from relcsp.cli import arguments
from relcsp.model.options import MethodOptions, ReadingOptions
from relcsp.solving import methods
from tests import surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).with_name("released").iterdir())]
# These were `**options` in the first release.
READING = """encoding literal empty spellings decimal delimiter
max_bytes max_entities max_nesting max_array max_rule"""
METHOD = """compressor decomposition cluster filter heuristic last_conflict restarts nogoods solution_saving
sac maintain_sac score_threshold max_patterns min_support
forward_checking completion root child_order level"""


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_and_signatures_stand(release):
    today = surface.names()
    for name, released in release["names"].items():
        assert name in today
        if released is not None and name != "Space.sql":
            positional = [parameter for parameter in released if not parameter.startswith("*")]
            assert today[name][: len(positional)] == positional, name
            assert {p.lstrip("*") for p in released} <= {p.lstrip("*") for p in today[name]}, name
            if inspect.isfunction(getattr(relcsp, name, None)) or "." in name:
                assert all("=" in added for added in set(today[name]) - set(released)), name


def test_sql_takes_its_query_by_name_beside_the_frames():
    assert relcsp.Problem().compile().sql(query="SELECT 7").item() == 7


@pytest.mark.parametrize("release", RELEASES)
def test_released_commands_and_flags_stand(release):
    today = json.loads(json.dumps(surface.flags()))
    for command, flags in release["flags"].items():
        for flag, (takes, default, *choices) in flags.items():
            assert today[command][flag][:2] == [takes, default], (command, flag)
            assert set(choices) <= set(today[command][flag][2:]), (command, flag)


@pytest.mark.parametrize("call", ["solve", "count", "compile", "solutions"])
def test_help_lists_the_options(call):
    assert set(METHOD.split()) <= set(inspect.signature(getattr(relcsp.Problem, call)).parameters)
    assert set(READING.split()) <= set(inspect.signature(relcsp.read).parameters)


def test_the_typed_options_are_those_of_the_methods_and_flags():
    taken = {
        o for name, tasks in methods.METHODS.items() for task in tasks for o in methods._options(name, task)
    }
    flags = {flag[2:].replace("-", "_") for flag in surface.flags()["solve"]}
    assert set(MethodOptions.__annotations__) == taken - {"seed", "engine", "limit"} | {"cluster"}
    assert {*MethodOptions.__annotations__, *ReadingOptions.__annotations__} <= flags
    assert {flag[2:] for flag in arguments._READING} <= set(inspect.signature(relcsp.read).parameters)


@pytest.mark.parametrize("name", surface.names())
def test_type_hints_resolve(name):
    item = relcsp
    for part in name.split("."):
        item = getattr(item, part)
    item = item.fget if isinstance(item, property) else item
    if inspect.isfunction(item):
        assert "return" in typing.get_type_hints(item)
    elif inspect.isclass(item):
        assert typing.get_type_hints(item).keys() >= vars(item).get("__annotations__", {}).keys()
