"""The names of the ways to turn a table into ctuples."""

from relcsp.compression.decision_tree import HEURISTICS

COMPRESSORS = ("merge", *HEURISTICS)
