import pytest

import relcsp
from tests.corpus import expected, needs_corpus

pytestmark = [needs_corpus, pytest.mark.filterwarnings("ignore::relcsp.Note")]


@pytest.mark.parametrize("row", expected("renault/"))
def test_renault_is_counted_by_joins(row):
    problem = relcsp.read(row["path"])
    for method in ("jas", "cjas"):
        assert problem.count(method=method, engine="memory") == int(row["count"])
    assert problem.compile().count() == int(row["count"])
    assert problem.solve().status == row["status"]


@pytest.mark.parametrize("row", expected("renault/megane", "renault/medium"))
def test_renault_is_counted_on_duckdb(row):
    assert relcsp.read(row["path"]).count(method="cjas") == int(row["count"])


@pytest.mark.parametrize(
    "row", expected(*(f"structured/{s}" for s in ("aim-50", "pret", "hole6", "ssa2670", "dubois1")))
)
def test_cjas_decides_the_papers_series(row):
    assert relcsp.read(row["path"]).solve("cjas", "memory").status == row["status"]
