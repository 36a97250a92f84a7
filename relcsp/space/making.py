"""From a coded model to what its spaces share, before any compiling."""

from dataclasses import replace
from typing import Any

from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Model
from relcsp.model.network import Network, Sum
from relcsp.space.compiled import Compiled
from relcsp.space.extras import extras_of
from relcsp.tabulation.bounds import InputLimits

# A sum whose tables would have more rows than this is better kept apart from the circuit.
_MOST_ROWS_FOR_A_SUM = 20_000
_MOST_BUDGETS = 2


def compiled_of(
    model: Model,
    network: Network,
    codebook: Codebook,
    bounds: InputLimits,
    method: str,
    options: dict[str, Any],
) -> Compiled:
    """The model has its rules as tables. The network still has its sums and allDifferents."""
    budgets: tuple[Sum, ...] = ()
    if network.sums or network.distincts:
        from relcsp.tabulation.deferred import coded_with_tables

        if method == "auto" and all(
            options.get(name) is None for name in options.keys() - {"seed", "engine"}
        ):
            budgets = _budgets(model, network)
        others = tuple(stated for stated in network.sums if not any(stated is budget for budget in budgets))
        network, codebook = coded_with_tables(replace(network, sums=others), codebook, bounds)
    extras = extras_of(model, network, codebook, budgets)
    return Compiled(network, codebook, model.costs, model.goal, method, options, extras=extras)


def _budgets(model: Model, network: Network) -> tuple[Sum, ...]:
    """The largest of the sums that people wrote as rules."""
    from relcsp.tabulation.sums import estimated_moves

    names = {rule.name for rule in model.rules} | model.places.keys()
    sized = [(estimated_moves(s.weights, s.low, s.high), s) for s in network.sums if s.name in names]
    sized.sort(key=lambda pair: -pair[0])
    return tuple(stated for rows, stated in sized[:_MOST_BUDGETS] if rows > _MOST_ROWS_FOR_A_SUM)
