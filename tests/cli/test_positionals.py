import json
from pathlib import Path

import pytest

from relcsp.cli.main import main

BICYCLES = str(Path(__file__).parents[2] / "examples" / "bicycles")
QUERY = "SELECT 6 + 1 AS n WHERE 1=1"


@pytest.mark.parametrize(
    "words",
    [
        [BICYCLES, "--given", "model=road", QUERY, "--json"],
        [BICYCLES, "--json", "--given", "model=road", "size=52", QUERY],
        ["--json", "--given", "model=road", BICYCLES, QUERY],
        ["--given", "model=road", BICYCLES, "--json", QUERY],
        [BICYCLES, "--given", "model=road", QUERY, "--threads", "1", "--json", "--given", "size=52"],
        [BICYCLES, "--json", "--given", "model=road", "--", QUERY],
    ],
)
def test_a_list_of_choices_leaves_the_input_and_the_query(words, capsys):
    assert main(["sql", *words]) == 0
    assert json.loads(capsys.readouterr().out) == [{"n": 7}]


def test_the_choices_still_all_count(capsys):
    assert main(["count", "--given", "model=road", "size=52", BICYCLES]) == 0
    assert main(["count", BICYCLES, "--given", "model=road", "size=52"]) == 0
    first, second = capsys.readouterr().out.split()
    assert 0 < int(first) == int(second) < 1040


def test_a_choice_is_not_taken_for_a_missing_query(capsys):
    assert main(["sql", BICYCLES, "--given", "model=road", "size=52"]) == 2
    assert "required: QUERY" in capsys.readouterr().err
