"""Random binary problems of model B. To write one: python -m benchmarks.model_b N D T C FILE.xml"""

import argparse
import itertools
import random

import numpy as np

from relcsp.formats.xcsp.writer import write_xcsp3
from relcsp.model.declarations import Model
from relcsp.model.rows import Rows
from relcsp.model.values import Ranges


def model_b(variables: int, values: int, conflicts: int, constraints: int, seed: int = 0) -> Model:
    """Exactly `constraints` distinct pairs of variables, each with exactly `conflicts` forbidden pairs."""
    scopes = list(itertools.combinations(range(variables), 2))
    if not (values >= 1 and 0 <= conflicts <= values**2 and 0 <= constraints <= len(scopes)):
        raise ValueError("model B needs D >= 1, 0 <= T <= D * D and 0 <= C <= N * (N - 1) / 2")
    rng, model, domain = random.Random(seed), Model(), Ranges([range(values)])
    for variable in range(variables):
        model.declare(f"x{variable}", domain)
    for first, second in sorted(rng.sample(scopes, constraints)):
        pairs = np.divmod(np.array(sorted(rng.sample(range(values**2), conflicts)), np.int64), values)
        model.add(f"c{first}_{second}", [f"x{first}", f"x{second}"], Rows.of(np.transpose(pairs)), True)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.model_b", description=model_b.__doc__)
    for name in ("variables", "values", "conflicts", "constraints"):
        parser.add_argument(name, type=int)
    parser.add_argument("output", help="an XCSP3 file")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    try:
        model = model_b(args.variables, args.values, args.conflicts, args.constraints, args.seed)
    except ValueError as error:
        parser.error(str(error))
    write_xcsp3(model, args.output)


if __name__ == "__main__":
    main()
