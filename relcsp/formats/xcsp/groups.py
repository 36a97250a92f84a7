"""States the members of a group or slide. Most differ only in their variables, so copy the first like one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.statement import Statement
from relcsp.model.declarations import Listing, Model, Solution
from relcsp.model.deferred import Deferred
from relcsp.model.values import Domain
from relcsp.tabulation.terms import Call, Term, variables_of

_WORD = re.compile(r"[^\s(){},]+")
# These hold no variables, and may be huge.
_DATA = ("supports", "conflicts", "transitions")


@dataclass
class _Recipe:
    """What one member added to the model. Scopes are places in (its arguments, `fixed`, its hidden ones)."""

    fixed: list[str]
    hidden: list[Domain]
    listings: list[tuple[list[int], Listing]]
    deferred: list[tuple[list[int], Deferred]]
    # The member's meaning, and the places and names of the variables that it reads.
    meaning: Callable[[Solution], bool] | None
    places: list[int]
    names: list[str]
    _known: dict[tuple, bool] = field(default_factory=dict)

    def add(self, model: Model, name: str, arguments: Sequence[Term]) -> None:
        terms: list = [*arguments, *self.fixed, *map(model.hide, self.hidden)]
        for places, (_, _, rows, forbidden) in self.listings:
            model.listings.append(Listing(name, tuple([terms[i] for i in places]), rows, forbidden))
        for places, stated in self.deferred:
            model.deferred.append(stated._replace(name=name, scope=tuple([terms[i] for i in places])))
        if self.meaning:
            model.meanings[name] = partial(self._holds, terms)

    def _holds(self, terms: list[str], solution: Solution) -> bool:
        values = tuple([solution[terms[i]] for i in self.places])
        if (found := self._known.get(values)) is None:
            assert self.meaning is not None
            found = self.meaning(dict(zip(self.names, values, strict=True)))
            if len(values) <= 4 and len(self._known) < 2**12:
                self._known[values] = found
        return found


class Template:
    """The constraint that a group repeats. Groups with the same text share one."""

    def __init__(self, statement: Statement, post: Callable[[Statement], None]) -> None:
        self.statement, self.post, self.model = statement, post, statement.tabulator.model
        texts = [statement.content(e) for e in statement.element.iter() if not len(e) and e.tag not in _DATA]
        words = dict.fromkeys(word for text in texts for word in _WORD.findall(text))
        # The variables that the template names itself.
        self.fixed = dict.fromkeys(name for word in words for name in statement.variables.expand(word) or ())
        self._recipes: dict[tuple, _Recipe | None] = {}

    @staticmethod
    def key(element: Element) -> object:
        return tuple((part.tag, *part.items(), part.text if not len(part) else "") for part in element.iter())

    def state(self, name: str, arguments: Sequence[Term]) -> None:
        domains = self.model.domains
        key: tuple = tuple([domains.get(term, term) for term in arguments])  # type: ignore[arg-type]
        if len(distinct := set(arguments)) < len(arguments) or not self.fixed.keys().isdisjoint(distinct):
            firsts: dict[Term, int] = {}
            shared = (
                term if term in self.fixed else firsts.setdefault(term, len(firsts)) for term in arguments
            )
            key = (key, *shared)
        if recipe := self._recipes.get(key):
            recipe.add(self.model, name, arguments)
            return
        marks = len(self.model.listings), len(self.model.deferred), len(domains)
        self.statement.name, self.statement.arguments = name, arguments
        self.post(self.statement)
        if key not in self._recipes:
            self._recipes[key] = self._recipe(name, arguments, *marks)

    def _recipe(self, name: str, arguments: Sequence[Term], *marks: int) -> _Recipe | None:
        """None if the member defined a variable or used a defined one, since others may share those."""
        model = self.model
        added = model.listings[marks[0] :], model.deferred[marks[1] :]
        hidden = list(islice(reversed(model.domains), len(model.domains) - marks[2]))[::-1]
        places = {
            term: i for i, term in enumerate([*arguments, *self.fixed, *hidden]) if isinstance(term, str)
        }
        constraints = [*added[0], *added[1]]
        used = {variable for constraint in constraints for variable in constraint.scope}
        if used != places.keys() or any(constraint.name != name for constraint in constraints):
            return None
        if any(isinstance(term, Call) and variables_of(term) for term in arguments):
            return None
        names = [variable for variable in places if variable not in model.hidden]
        return _Recipe(
            list(self.fixed),
            list(filter(None, map(model.domains.get, hidden))),
            [([places[variable] for variable in listing.scope], listing) for listing in added[0]],
            [([places[variable] for variable in stated.scope], stated) for stated in added[1]],
            model.meanings.get(name),
            [places[variable] for variable in names],
            names,
        )
