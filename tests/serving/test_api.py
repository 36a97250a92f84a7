import csv
import itertools
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st

import relcsp
from relcsp.cli.main import main
from relcsp.model import limits
from relcsp.serving.api import application
from relcsp.serving.guard import MOST_BODY_BYTES, Hosts
from relcsp.serving.source import Source
from tests.serving.conftest import FILES, NASTY

PRICES = {
    "model": {"city": 300, "road": Decimal("900.50"), "cargo": 1500},
    "wheel": {26: 0, 28: 40},
    "rack": {True: 35, False: 0},
    "constructor": {NASTY: 0, "=1+1": 5},
}
PRODUCTS = [
    dict(zip(PRICES, (model, wheel, rack, paint), strict=True))
    for model, wheel, rack, paint in itertools.product(*PRICES.values())
    if (model, wheel) not in [("road", 26), ("cargo", 28)]
    and (model, rack) != ("road", True)
    and (paint == NASTY or model == "city")
]
CHOICES = st.fixed_dictionaries({}, optional={n: st.sampled_from(list(v)) for n, v in PRICES.items()})
BUDGETS = st.sampled_from([None, 0, 335, "940.50", 1500, 9999])


def price(product):
    return sum(PRICES[name][value] for name, value in product.items())


def fitting(choices, budget=None):
    within = (p for p in PRODUCTS if budget is None or price(p) <= Decimal(budget))
    return [product for product in within if choices.items() <= product.items()]


def client_of(source, time_limit=60):
    app = application(source, "range", Hosts.of("127.0.0.1", []), time_limit)
    return TestClient(app, "http://localhost:8000")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("range")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    with client_of(Source(relcsp.read(folder).compile)) as client:
        yield client


def ask(client, path, **question):
    response = client.post(f"/api/{path}", json=question)
    assert response.status_code == 200, response.text
    return response.json()


@given(CHOICES, BUDGETS)
def test_options_agree_with_brute_force(client, choices, budget):
    answer, every = (
        ask(client, "options", choices=choices, budget=budget, cost="price"),
        fitting(choices, budget),
    )
    assert (answer["possible"], int(answer["count"])) == (bool(every), len(every))
    for variable in answer["variables"]:
        name = variable["name"]
        assert {option["value"] for option in variable["values"]} == PRICES[name].keys()
        for option in variable["values"]:
            prices = [price(product) for product in every if product[name] == option["value"]]
            state = "possible" if prices else "impossible"
            if name in choices:
                state = "alternative" if fitting(choices | {name: option["value"]}, budget) else "impossible"
                state = "chosen" if choices[name] == option["value"] else state
            assert (option["state"], int(option.get("count", 0))) == (state, len(prices))
            if prices:
                assert [Decimal(option["lowest"]), Decimal(option["highest"])] == [min(prices), max(prices)]


@given(CHOICES, CHOICES, BUDGETS)
def test_a_repair_is_possible_and_changes_the_fewest_choices(client, choices, wishes, budget):
    answer = ask(client, "explain", choices=choices, wishes=wishes, budget=budget, cost="price")
    assert answer["possible"] == bool(fitting(choices | wishes, budget))
    if answer["possible"]:
        return
    assert not fitting(answer["choices"], budget if answer["budget"] else None)
    assert (answer["repair"] is not None) == bool(fitting(wishes))
    if repair := answer["repair"]:
        assert int(ask(client, "count", **repair)["count"]) > 0
        assert (repair["budget"] == budget) == bool(fitting(wishes, budget))
        changes = min(
            sum(product[name] != choices[name] for name in choices.keys() - wishes.keys())
            for product in fitting(wishes, budget) or fitting(wishes)
        )
        assert sum(value != (choices | wishes)[name] for name, value in repair["choices"].items()) == changes


def test_completion_samples_and_export(client):
    cheapest = ask(client, "closest", choices={"wheel": "28"}, where=["model <> 'city'"], cost="price")
    assert (cheapest["solution"], cheapest["total"]) == (fitting({"model": "road"})[0], "940.50")
    assert all(row in PRODUCTS for row in ask(client, "sample", limit=5, seed=1))
    text = client.post("/api/solutions.csv", json={"choices": {"model": "city"}}).text
    assert (
        sorted(row["constructor"] for row in csv.DictReader(text.splitlines())) == ["'=1+1"] * 4 + [NASTY] * 4
    )


def test_a_wide_variable_is_given_as_a_span():
    problem = relcsp.Problem()
    problem.variable("width", range(300, 3001))
    problem.require("width >= 1000")
    (width,) = ask(client_of(Source(problem.compile)), "options")["variables"]
    assert (width["size"], width["span"], width["values"]) == ("2701", ["1000", "3000"], [])


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"choices": {"modle": "city"}}, "did you mean 'model'"),
        ({"choices": {"model": "bus"}}, "no value 'bus'"),
        ({"choices": {"model": {"a": 1}}}, "'model' needs a value"),
        ({"choice": {}}, "choice: Extra"),
        ({"variables": ["nothing"]}, "no variable 'nothing'"),
        ({"where": ["wheel >"]}, "wheel >"),
        ({"where": ["wheel > 1"] * 21}, "at most 20"),
        ({"where": ["wheel IN (FROM read_csv('wheels.csv'))"]}, "the rule"),
        ({"where": ["true; CREATE TABLE t (a INT)"]}, "the rule"),
        ({"cost": "domains.csv"}, "no cost 'domains.csv'"),
        ({"cost": "price", "budget": "1 OR true"}, "must be a number"),
        ({"budget": 5}, "needs a cost"),
    ],
)
def test_a_bad_request_is_told_its_cause(client, question, cause):
    response = client.post("/api/options", json=question)
    assert response.status_code == 422 and cause in response.json()["error"]


def test_bodies_that_are_no_json_or_too_large(client):
    def status(content):
        return client.post(
            "/api/count", content=content, headers={"content-type": "application/json"}
        ).status_code

    assert [status(body) for body in (b"{", b"[]", b"\xff", b"[" * 100_000)] == [400] * 4
    assert status(b" " * MOST_BODY_BYTES + b"{}") == status(iter([b" " * MOST_BODY_BYTES, b"{}"])) == 413
    assert status(b"{}") == 200


def test_only_this_servers_names_are_answered(client):
    def status(host):
        return client.get("/api/model", headers={"host": host}).status_code

    assert {status(host) for host in ("localhost", "127.0.0.1:9", "[::1]:8000")} == {200}
    assert {status(host) for host in ("other.test", "localhost.test", "a@localhost", "localhost:x", "")} == {
        400
    }
    assert Hosts.of("127.0.0.1", ["Shop.test"]).allow("shop.test:443")
    assert Hosts.of("0.0.0.0", []).allow("127.0.0.2") and not Hosts.of("127.0.0.1", []).allow("127.0.0.2")


def test_the_description_lists_every_question(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert {"/api/options", "/api/explain", "/api/closest", "/api/model"} <= paths.keys()
    assert "default-src 'self'" in client.get("/").headers["content-security-policy"]
    assert client.get("/docs").status_code == 404


def test_a_slow_request_is_cut_short_and_holds_up_no_other(folder, monkeypatch):
    started = threading.Event()

    def endless(*_):
        started.set()
        while True:
            limits.check()
            time.sleep(0.01)

    monkeypatch.setattr(relcsp.Space, "samples", endless)
    with client_of(Source(relcsp.read(folder).compile), 3) as client, ThreadPoolExecutor() as pool:
        slow = pool.submit(client.post, "/api/sample", json={})
        started.wait()
        assert ask(client, "count") == {"count": str(len(PRODUCTS))} and not slow.done()
        assert slow.result().status_code == 422 and "3 s" in slow.result().text


def test_a_broken_version_is_reported_and_the_last_good_one_kept(folder):
    source = Source(lambda: relcsp.read(folder).compile(), folder)
    client = client_of(source)

    def after(rules):
        (folder / "rules.sql").write_text(rules)
        source.look()
        source.look()
        status = client.get("/api/status").json()
        return status["version"], int(ask(client, "count")["count"]), "rules.sql" in (status["error"] or "")

    assert after("model = 'cargo'") == (2, 2, False)
    assert after("model = = 'cargo'") == (2, 2, True)
    assert after("model = 'city'") == (3, 8, False)


def test_a_port_in_use_is_a_clear_error(folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", str(folder), "--port", str(taken.getsockname()[1])]) == 2
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err
