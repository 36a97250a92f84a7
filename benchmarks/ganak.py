"""Prints Ganak's count of a DIMACS file: `python -m benchmarks.ganak FILE`."""

import sys
from itertools import groupby
from pathlib import Path

from pyganak import Counter

text = Path(sys.argv[1]).read_text(errors="replace").split("\n%")[0]
header, *lines = (line for line in map(str.strip, text.splitlines()) if line and line[0] != "c")
literals = [int(word) for line in lines for word in line.split()]
counter = Counter()
counter.new_vars(int(header.split()[2]))
counter.add_clauses([list(clause) for is_clause, clause in groupby(literals, bool) if is_clause])
sys.set_int_max_str_digits(0)
print(f"\ncount {counter.count()}")
