import pytest

from relcsp.tabulation import diagrams, drafts, sum_tables, tabulator, unions


@pytest.fixture(params=["whole", "split", "digits"])
def encoding(request, monkeypatch):
    """Give small constraints the encodings that large ones get."""
    if request.param != "whole":
        for name in ("_SMALL", "_SMALL_WITH_REPEATS", "_MANY_PAIRS"):
            monkeypatch.setattr(tabulator, name, 2)
        monkeypatch.setattr(drafts, "_LARGE_GRID", 0)
        monkeypatch.setattr(drafts, "_SHORTEST_RUN", 1)
    if request.param == "digits":
        monkeypatch.setattr(tabulator, "_WIDE_EXTREME", 4)
        monkeypatch.setattr(tabulator, "_SMALL_PAIR", 2)
        monkeypatch.setattr(sum_tables, "_MOST_MOVES", 4)
        monkeypatch.setattr(diagrams, "_FREE_ROWS", 0)
        monkeypatch.setattr(unions, "_MOST_CELLS", 0)
