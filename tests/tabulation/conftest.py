import pytest

from relcsp.tabulation import diagrams, element, sum_tables, tabulator


@pytest.fixture(params=["whole", "split", "digits"])
def encoding(request, monkeypatch):
    """Give small constraints the encodings that large ones get."""
    if request.param != "whole":
        for name in ("_SMALL", "_SMALL_WITH_REPEATS", "_MANY_PAIRS"):
            monkeypatch.setattr(tabulator, name, 2)
    if request.param == "digits":
        monkeypatch.setattr(tabulator, "_SMALL_PAIR", 2)
        monkeypatch.setattr(sum_tables, "_MOST_MOVES", 4)
        monkeypatch.setattr(diagrams, "_FREE_ROWS", 0)
        monkeypatch.setattr(element, "_MOST_CELLS", 0)
