"""States the members of a group or slide. Most differ only in their variables, so copy the first like one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import itemgetter
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.statement import Statement
from relcsp.model.declarations import Listing, Model, Solution
from relcsp.model.deferred import Deferred
from relcsp.model.values import Domain
from relcsp.tabulation.terms import Call, Term, variables_of

_WORD = re.compile(r"[^\s(){},]+")
# These hold no variables, and may be huge.
_DATA = ("supports", "conflicts", "transitions")
# A recipe remembers this many outcomes of its meaning, if it has few variables.
_MOST_KNOWN, _SHORT = 2**12, 4

# Picks a scope from a member's terms.
_Picker = Callable[[tuple[Term, ...]], tuple[str, ...]]


@dataclass
class _Recipe:
    """What one member added to the model. Scopes are places in (its arguments, `fixed`, its hidden ones)."""

    fixed: list[str]
    hidden: list[Domain]
    listings: list[tuple[_Picker, Listing]]
    deferred: list[tuple[_Picker, Deferred]]
    # The member's meaning, and the variables that it reads.
    meaning: Callable[[Solution], bool] | None
    names: list[str]
    reads: _Picker
    _known: dict[tuple, bool] = field(default_factory=dict)

    def add(self, model: Model, name: str, terms: tuple[Term, ...]) -> None:
        if self.fixed or self.hidden:
            terms = (*terms, *self.fixed, *map(model.hide, self.hidden))
        for scope, (_, _, rows, forbidden) in self.listings:
            model.listings.append(Listing(name, scope(terms), rows, forbidden))
        for scope, stated in self.deferred:
            model.deferred.append(stated._replace(name=name, scope=scope(terms)))
        if self.meaning:
            model.meanings[name] = partial(_Recipe._holds, self, self.reads(terms))

    def _holds(self, variables: tuple[str, ...], solution: Solution) -> bool:
        values = tuple(map(solution.__getitem__, variables))
        if (found := self._known.get(values)) is None:
            assert self.meaning is not None
            found = self.meaning(dict(zip(self.names, values, strict=True)))
            if len(values) <= _SHORT and len(self._known) < _MOST_KNOWN:
                self._known[values] = found
        return found


def _picker(variables: Sequence[str], places: dict[str, int]) -> _Picker:
    found = list(map(places.__getitem__, variables))
    return (
        itemgetter(*found)
        if len(found) > 1
        else itemgetter(slice(found[0], found[0] + 1) if found else slice(0))
    )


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
        domains: dict = self.model.domains
        key: tuple = tuple(map(domains.get, arguments, arguments))
        if len(distinct := set(arguments)) < len(arguments) or not self.fixed.keys().isdisjoint(distinct):
            firsts: dict[Term, int] = {}
            shared = (
                term if term in self.fixed else firsts.setdefault(term, len(firsts)) for term in arguments
            )
            key = (key, *shared)
        if recipe := self._recipes.get(key):
            recipe.add(self.model, name, tuple(arguments))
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
            [(_picker(listing.scope, places), listing) for listing in added[0]],
            [(_picker(stated.scope, places), stated) for stated in added[1]],
            model.meanings.get(name),
            names,
            _picker(names, places),
        )
