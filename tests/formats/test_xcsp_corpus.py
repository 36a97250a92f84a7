import pytest

import relcsp
from tests.corpus import FOLDER, expected, needs_corpus

# Quick ones, with many kinds of constraint between them.
MODELS = [
    "Agatha",
    "Allergy",
    "Auction",
    "MagicSequence",
    "MagicSquare-3",
]
MODELS += [
    "Nonogram",
    "Pigeons",
    "QueensKnights",
    "Sat-clause",
    "Warehouse",
    "Witch",
    "queens-8",
    "test",
    "zebra",
]


@needs_corpus
@pytest.mark.parametrize("row", expected(*(f"models/{name}" for name in MODELS)))
def test_published_models(row):
    problem = relcsp.read(row["path"])
    result = problem.solve()
    assert (result.status, result.objective) == (
        row["status"],
        int(row["optimum"]) if row["optimum"] else None,
    )
    if row["count"]:
        assert problem.count(free=False) == int(row["count"])


@needs_corpus
@pytest.mark.parametrize(("name", "optimum"), [("Mario", 628), ("Rcpsp", 43), ("TravelingTournament", 517)])
def test_main_track_optima(name, optimum):
    (path,) = (FOLDER / "core").glob(f"{name}-*")
    result = relcsp.read(path).solve()
    assert (result.status, result.objective) == ("OPTIMAL", optimum)
