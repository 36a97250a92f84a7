import os
import sys

# `python -m` searches the current folder first, where a stray `random.py` may lie beside a model.
if not sys.flags.safe_path and sys.path[:1] == [os.getcwd()]:
    # Libraries that were installed beside relcsp itself are still found, after all others.
    here = sys.path.pop(0)
    sys.path += [here] * (here == os.path.dirname(os.path.dirname(__file__)))

from relcsp.cli.main import run

run()
