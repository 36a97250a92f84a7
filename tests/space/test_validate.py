"""Orders, whole and partial, against brute force."""

import datetime
import re

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings

import relcsp
from relcsp.circuits import words
from relcsp.space.validating import validated_frame
from tests.problems import problems

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")


def validate(space, orders):
    return validated_frame(space._selection, orders)


def breaks(known, name, order):
    """Whether the constraint rules out every way to complete the order."""
    scope = known.tables[name][0]
    alone = known.problem([name]).compile()
    return not alone.given({v: value for v, value in order.items() if v in scope}).count()


def check_orders(known, space, choices):
    rng, names = known.rng, list(known.domains)
    columns = rng.sample(names, rng.randint(1, len(names)))
    orders = []
    for _ in range(rng.choice([5, 600])):
        source = rng.choice(known.solutions) if known.solutions and rng.random() < 0.5 else {}
        values = {name: source.get(name, rng.choice(known.domains[name])) for name in columns}
        orders.append({name: None if rng.random() < 0.25 else value for name, value in values.items()})
    found, solutions = validate(space, orders), known.under(choices)

    def possible(order):
        return any(all(s[name] == value for name, value in order.items()) for s in solutions)

    assert found.drop("valid", "reason").to_dicts() == orders
    checked = set()
    for row in found.to_dicts():
        valid, reason = row.pop("valid"), row.pop("reason")
        order = {name: value for name, value in row.items() if value is not None}
        assert valid == possible(order) == (reason is None)
        if valid or reason in checked:
            continue
        checked.add(reason)
        if blamed := re.match(r"breaks (c\d+)", reason):
            assert len(checked) > 6 or breaks(known, blamed[1], order)
        elif chosen := re.match("goes against the choice of ([^:]+)", reason):
            assert not any(s[chosen[1]] == order[chosen[1]] for s in solutions)
        else:
            clash = {
                n: v for n, v in order.items() if re.search(rf" {re.escape(f'{n} = {v}')}(,| |$)", reason)
            }
            assert not possible(clash)
            assert all(possible({n: v for n, v in clash.items() if n != spared}) for spared in clash)
            assert len(order) < len(names) or not solutions


@settings(max_examples=settings.default.max_examples // 2, phases=[Phase.generate])
@given(known=problems())
def test_verdicts_and_reasons_are_those_of_brute_force(known):
    choices = known.choices() if known.rng.random() < 0.3 else {}
    check_orders(known, known.problem().compile().given(choices), choices)


def test_words_agree_with_the_circuit_whatever_the_gates_sizes():
    problem = relcsp.Problem()
    cells = np.random.default_rng(0).integers(0, 200, (900, 2))
    problem.allow(cells, ["a", "b"])
    problem.allow(cells % [200, 3], ["b", "c"])
    circuit = problem.compile()._compiled.circuit
    inputs = np.random.default_rng(1).integers(0, 2**63, (4, circuit.inputs, 9), np.uint64)
    inputs = np.bitwise_and.reduce(inputs)
    wanted = circuit.evaluate(np.bitwise_or, np.bitwise_and, inputs)
    assert np.array_equal(words.evaluated(circuit, inputs), wanted)
    assert 0 < np.bitwise_count(wanted[circuit.root]).sum() < 9 * 64


@pytest.fixture(scope="module")
def bicycles():
    return relcsp.read("examples/bicycles").compile()


def test_rules_budgets_and_very_large_domains_are_blamed():
    problem = relcsp.Problem()
    for name in "abcde":
        problem.variable(name, range(40))
    problem.variable("serial", range(10**9))
    problem.require("a + b + c + d + e <= 100", name="total")
    problem.forbid([(7, 1)], ["serial", "a"], name="recall")
    space = problem.compile().where("b <> 5")
    orders = [
        {"a": 1, "b": 1, "c": 1, "d": 1, "e": 1, "serial": 123_456_789},
        {"a": 39, "b": 39, "c": 39},
        {"a": 39, "b": 39},
        {"a": 1, "serial": 7},
        {"serial": 10**9},
        {"b": 5},
    ]
    assert validate(space, orders)["reason"].to_list() == [
        None,
        "breaks total: a = 39, b = 39, c = 39",
        None,
        "breaks recall: a = 1, serial = 7",
        "serial has no value 1000000000",
        "breaks b <> 5: b = 5",
    ]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "arrow", "jsonl"])
def test_files_keep_their_other_columns(bicycles, tmp_path, suffix):
    orders = pl.DataFrame(
        {
            "id": ["007", "-1", "a,b"],
            "model": ["road", "road", "tandem"],
            "tyre": [None, 55, 28],
            "valid": "?",
        }
    )
    path = tmp_path / f"orders.{suffix}"
    writers = {"parquet": orders.write_parquet, "arrow": orders.write_ipc, "jsonl": orders.write_ndjson}
    writers.get(suffix, lambda path: orders.write_csv(path, separator=",\t"[suffix == "tsv"]))(path)
    found = validate(bicycles, path)
    assert found["id"].to_list() == ["007", "-1", "a,b"] and found["valid"].to_list() == ["?"] * 3
    assert found["id"].dtype == pl.String
    assert found["valid_"].to_list() == [True, False, False]
    assert "tyre = 55" in found["reason"][1] and found["reason"][2] == "model has no value 'tandem'"


def test_cells_are_read_as_choices_are():
    problem = relcsp.Problem()
    problem.allow({"day": [datetime.date(2020, 1, 2)], "size": [1.5], "code": ["26"], "rack": [True]})
    orders = duckdb.sql("SELECT DATE '2020-01-02' AS day, 1.50 AS size, 26 AS code, ' TRUE' AS rack")
    assert validate(problem.compile(), orders)["valid"].to_list() == [True]
    assert validate(problem.compile(), {"size": [float("nan"), 2.0]})["valid"].to_list() == [True, False]
    assert validate(problem.compile(), pl.DataFrame({"size": []})).columns == ["size", "valid", "reason"]


def test_orders_that_would_pass_unchecked_are_pointed_out(bicycles, tmp_path):
    with pytest.warns(relcsp.Note, match="'Tyre' is not checked; did you mean 'tyre'"):
        validate(bicycles, {"model": ["road"], "Tyre": [55]})
    with pytest.raises(relcsp.InputError, match="no column is named after a variable"):
        validate(bicycles, {"customer": ["x"]})
    (path := tmp_path / "orders.csv").write_text("model,tyre\nroad,28\nroad\n")
    with pytest.raises(relcsp.InputError, match=r"orders\.csv.*Expected 2 columns"):
        validate(bicycles, path)
