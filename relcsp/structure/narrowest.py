"""Looking for the least width: by heuristics and local search, or exactly."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from relcsp.model import limits
from relcsp.model.errors import TimeUpError, require_one_of
from relcsp.structure.covers import Coverer
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import Tree, covered, tree_of
from relcsp.structure.exact import WidthSearch
from relcsp.structure.improving import Improver
from relcsp.structure.orderings import HEURISTICS, dual_order, elimination_order
from relcsp.structure.validation import conditions

ORDERINGS = (*HEURISTICS, "dual")

_DEFAULT_SECONDS = 3
_PATIENCE = 600  # steps of local search without progress
_COVER_WORK = 500
_SPECIAL_STEPS = 10_000
_MOST_DUAL_EDGES, _MOST_DUAL_LINKS = 2000, 1_000_000
# Past these, exact search rarely repays a share of the time.
_MOST_EXACT_WIDTH, _MOST_EXACT_ORDER = 12, 3000


@dataclass
class Bounds:
    """The best decomposition so far, and a width below which there is no hypertree decomposition."""

    best: Decomposition
    least: int


def narrowed(
    graph: Hypergraph, ordering: str | None = None, seconds: float | None = None, seed: int = 0
) -> Bounds:
    """A generalized hypertree decomposition from one ordering or the best of all, improved for `seconds`.

    By default that takes a few at most, and ends sooner if it stalls. It always ends before the time limit.
    """
    if ordering is not None:
        require_one_of("ordering heuristic", ordering, ORDERINGS)
    names = [ordering] if ordering else _affordable(graph)
    first = covered(graph, *_eliminated(graph, names[0], seed or None))
    bounds = Bounds(first, min(1, first.width))
    with _spare_time(None):
        bounds.best = _tightened(graph, first)
        if bounds.best.width > 1:
            _try_acyclic(graph, bounds, adopt=ordering is None or seconds != 0)
        for name in names[1:]:
            if bounds.best.width > bounds.least:
                _try_ordering(graph, bounds, name, seed or None)
    with _spare_time(_DEFAULT_SECONDS if seconds is None else seconds):
        rng, start = random.Random(seed), bounds.best
        while bounds.best.width > min(bounds.least, 2):
            _improve(graph, start, bounds, rng.getrandbits(32))
            if seconds is None:
                break
            start = bounds.best
            if rng.random() < 0.3:
                start = covered(graph, *_eliminated(graph, rng.choice(names), rng.getrandbits(32)))
        if ordering is None and seconds != 0:
            _try_special(graph, bounds)
    return bounds


def of_width(graph: Hypergraph, width: int) -> Decomposition | None:
    """A hypertree decomposition no wider than `width`, or None if there is none."""
    search = WidthSearch(graph, width)
    while not search.finished:
        limits.report(f"trying width {width}", 0)
        search.run(1000)
    return search.found


def least_width(graph: Hypergraph, seed: int = 0) -> tuple[Bounds, bool]:
    """A hypertree decomposition of least width and True, or shortly before the time limit the best so far.

    That is a generalized one only if no other was found.
    """
    bounds = narrowed(graph, seconds=0, seed=seed)
    proper = conditions(graph, bounds.best)["special"]
    searches: dict[int, WidthSearch] = {}
    with _spare_time(None):
        while not proper or bounds.least < bounds.best.width:
            # One search raises the lower bound while another lowers the upper one.
            widths = sorted({bounds.least, max(bounds.least, bounds.best.width - proper)})
            searches = {width: searches.get(width) or WidthSearch(graph, width) for width in widths}
            limits.report("proving widths", bounds.least, bounds.best.width)
            for search in searches.values():
                search.run(500)
                if search.found is not None:
                    bounds.best, proper = search.found, True
                    break
                if search.finished:
                    bounds.least = search.width + 1
    return bounds, proper and bounds.least >= bounds.best.width


@contextmanager
def _spare_time(seconds: float | None) -> Iterator[None]:
    """Cut a block short after `seconds`, and early enough to leave time for writing the result."""
    left = limits.seconds_left()
    spare = max(0.0, 0.8 * left, left - 1)
    try:
        with limits.within(spare if seconds is None else min(seconds, spare)):
            yield
    except TimeUpError:
        limits.check()


def _affordable(graph: Hypergraph) -> Sequence[str]:
    links = sum(len(edges) ** 2 for edges in graph.edges_of)
    return ORDERINGS if len(graph.edges) <= _MOST_DUAL_EDGES and links <= _MOST_DUAL_LINKS else HEURISTICS


def _eliminated(graph: Hypergraph, name: str, seed: int | None) -> Tree:
    order = dual_order(graph, seed) if name == "dual" else elimination_order(graph, name, seed=seed)
    return tree_of(graph, order or ())


def _try_ordering(graph: Hypergraph, bounds: Bounds, name: str, seed: int | None) -> None:
    """Covers cost more than the order, so a tree whose largest bag is already too wide gets no more."""
    parents, bags = _eliminated(graph, name, seed)
    if len(Coverer(graph).least(max(bags, key=len), _COVER_WORK)) <= bounds.best.width:
        _offer(bounds, _tightened(graph, covered(graph, parents, bags)))


def _try_acyclic(graph: Hypergraph, bounds: Bounds, adopt: bool) -> None:
    """The width is 1 just when maximum cardinality search makes no bag but the edges themselves."""
    parents, bags = tree_of(graph, elimination_order(graph, "mcs") or ())
    if not set(map(frozenset, graph.edges)).issuperset(bags):
        bounds.least = 2
    elif adopt:
        bounds.best = covered(graph, parents, bags)


def _try_special(graph: Hypergraph, bounds: Bounds) -> None:
    """Some tools insist on the special condition, and it is often free."""
    width = bounds.best.width
    if (
        bounds.least <= width <= _MOST_EXACT_WIDTH
        and graph.order <= _MOST_EXACT_ORDER
        and not conditions(graph, bounds.best)["special"]
    ):
        search = WidthSearch(graph, width)
        search.run(_SPECIAL_STEPS)
        bounds.best = search.found or bounds.best


def _offer(bounds: Bounds, tree: Decomposition) -> None:
    if tree.width <= bounds.best.width and _widths(tree) < _widths(bounds.best):
        bounds.best = tree


def _widths(tree: Decomposition) -> list[int]:
    return sorted(map(len, tree.covers), reverse=True)


def _tightened(graph: Hypergraph, tree: Decomposition) -> Decomposition:
    """With a harder look for small covers at the nodes that set the width."""
    coverer, covers, width = Coverer(graph), list(tree.covers), 1
    for node in sorted(range(len(covers)), key=lambda node: -len(covers[node])):
        if len(covers[node]) > width:
            covers[node] = min(covers[node], coverer.least(tree.bags[node], _COVER_WORK), key=len)
            width = max(width, len(covers[node]))
    return replace(tree, covers=tuple(covers))


def _improve(graph: Hypergraph, start: Decomposition, bounds: Bounds, seed: int) -> None:
    """Local search until it stalls. Exact search for the next width down gets a share of the time."""
    improver, search = Improver(graph, start, seed), None
    record, stalled = improver.rank, 0
    while stalled < _PATIENCE and bounds.best.width > min(bounds.least, 2):
        limits.report(f"narrowing from width {bounds.best.width}", 0)
        with limits.within(progress=lambda *_: None):
            improver.step()
        stalled += 1
        if improver.rank < record:
            record, stalled = improver.rank, 0
            if improver.width < bounds.best.width:
                bounds.best = _tightened(graph, improver.tree())
        wanted = bounds.best.width - 1
        if bounds.least <= wanted <= _MOST_EXACT_WIDTH and graph.order <= _MOST_EXACT_ORDER:
            if search is None or search.width != wanted:
                search = WidthSearch(graph, wanted)
            search.run(1 + 8000 // (graph.order + 100))
            if search.found is not None:
                bounds.best = search.found
            elif search.finished:
                bounds.least = wanted + 1
    _offer(bounds, improver.tree())
