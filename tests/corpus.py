"""The public instances in the folder that RELCSP_CORPUS names, if it names one."""

import csv
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ["RELCSP_CORPUS"]) if os.environ.get("RELCSP_CORPUS") else None

needs_corpus = pytest.mark.skipif(FOLDER is None, reason="RELCSP_CORPUS is not set")


def expected(*prefixes):
    """The rows of expected.tsv whose file starts with one of the prefixes, as pytest parameters."""
    if FOLDER is None:
        return []
    with open(FOLDER / "expected.tsv", newline="") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"].startswith(prefixes)]
    return [pytest.param(row | {"path": FOLDER / row["file"]}, id=row["file"]) for row in rows]
