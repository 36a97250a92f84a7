"""Prints Ganak's count of a DIMACS file, under its projection if any: `python -m benchmarks.ganak FILE`."""

import gzip
import lzma
import re
import sys
from itertools import groupby
from pathlib import Path

from pyganak import Counter

path = Path(sys.argv[1])
unpack = {".gz": gzip.decompress, ".xz": lzma.decompress}.get(path.suffix, bytes)
text = unpack(path.read_bytes()).decode(errors="replace").split("\n%")[0]
header, *lines = (line for line in map(str.strip, text.splitlines()) if line and line[0] != "c")
literals = [int(word) for line in lines for word in line.split()]
counter = Counter()
counter.new_vars(int(header.split()[2]))
counter.add_clauses([list(clause) for is_clause, clause in groupby(literals, bool) if is_clause])
if shown := re.findall(r"^c (?:p show|ind) ([\d ]+)", text, re.MULTILINE):
    counter.set_sampling_set(sorted(set(map(int, " ".join(shown).split())) - {0}))
sys.set_int_max_str_digits(0)
print(f"\ncount {counter.count()}")
