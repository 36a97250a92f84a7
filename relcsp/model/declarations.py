"""A problem as it was stated, under the user's names and values. Readers build one; `coding` codes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from relcsp.model.arrays import Array
from relcsp.model.deferred import Deferred
from relcsp.model.errors import InputError
from relcsp.model.lookups import Lookup
from relcsp.model.rows import Rows
from relcsp.model.values import Domain, Value, plain_text

Solution = Mapping[str, Value]

# The name of tables that only define hidden variables. They exclude no assignment of the visible ones.
DEFINITION = ""


class Listing(NamedTuple):
    """One table of the constraint `name`, which may have several. A variable may repeat in the scope."""

    name: str
    scope: tuple[str, ...]
    rows: Rows
    forbidden: bool


class Goal(NamedTuple):
    """Optimise `offset` plus the sum of coefficient x variable. `value` gives it for a solution."""

    terms: tuple[tuple[str, int], ...]
    offset: int
    maximize: bool
    value: Callable[[Solution], int]


class Place(NamedTuple):
    """Where a constraint was written. `rows[r]` is the number that its file gives row r of its table."""

    where: str
    rows: Sequence[int] | Array = ()


@dataclass
class Model:
    # In order of first mention. None: the domain is every value that the tables give the variable.
    domains: dict[str, Domain | None] = field(default_factory=dict)
    # In every solution the visible variables determine the hidden ones, so these never change a count.
    hidden: set[str] = field(default_factory=set)
    listings: list[Listing] = field(default_factory=list)
    # The meaning of each constraint that was not stated as a table, for the checker to use instead.
    meanings: dict[str, Callable[[Solution], bool]] = field(default_factory=dict)
    goal: Goal | None = None
    # Named price lists: cost name -> variable -> value -> cost.
    costs: dict[str, dict[str, dict[Value, int | Decimal]]] = field(default_factory=dict)
    # "XCSP" or "DIMACS" if it was read from such a file, whose tools expect answers in their own form.
    language: str | None = None
    # The variables whose combinations the file says to count, as DIMACS does with `c p show`.
    projection: tuple[str, ...] | None = None
    # The file and line that give weights, which a count would leave out.
    weighted: str | None = None
    # Rules stated in SQL. Their tables depend on the domains: `tabulation.rules.with_rules` renews them.
    rules: list[Any] = field(default_factory=list)
    # Sums and allDifferents that are not tables yet, since search takes them as they are.
    deferred: list[Deferred] = field(default_factory=list)
    # The hidden variables that carry the costs of a table's rows, and how the visible ones give their values.
    derived: dict[str, Lookup] = field(default_factory=dict)
    # Columns that are no variables, such as part numbers: answers show their texts after the variables.
    details: dict[str, Lookup] = field(default_factory=dict)
    # By the constraint's name.
    places: dict[str, Place] = field(default_factory=dict)
    # Variables whose texts are in the order of `versions.version_key`.
    versions: set[str] = field(default_factory=set)
    # Numbers that were typed with trailing zeros, for showing them so: variable -> 3.1 -> "3.10".
    spellings: dict[str, dict[Value, str]] = field(default_factory=dict)
    # How its tables were understood, if it was read from tables.
    understanding: Any = None
    _kinds: dict[str, tuple[str, str]] = field(default_factory=dict)

    def declare(self, name: str, domain: Domain) -> None:
        if self.domains.get(name) is not None:
            raise InputError(f"the variable {name!r} is declared twice")
        self._agree([(name, domain.kind)], "its declaration")
        self.domains[name] = domain

    def declare_all(self, names: Sequence[str], domain: Domain) -> None:
        """As `declare` for each of many names that are known to be new and valid."""
        self.domains |= dict.fromkeys(names, domain)
        if domain.kind is not None:
            self._kinds |= dict.fromkeys(names, (domain.kind, "its declaration"))

    def hide(self, domain: Domain) -> str:
        """Declare a hidden variable, and return its name."""
        name = f"#{len(self.hidden)}"
        while name in self.domains:
            name += "#"
        self.declare_all([name], domain)
        self.hidden.add(name)
        return name

    def add(self, name: str, scope: Sequence[str], rows: Rows, forbidden: bool = False) -> None:
        """Add a table to the constraint `name`. Nothing changes if it is refused."""
        if len(scope) != len(rows.columns):
            raise InputError(f"the table {name!r} has {len(rows.columns)} columns for {len(scope)} variables")
        kinds = [(v, column.kind) for v, column in zip(scope, rows.columns, strict=True)]
        self._agree(kinds, f"the table {name!r}")
        for variable in scope:
            self.domains.setdefault(variable, None)
        self.listings.append(Listing(name, tuple(scope), rows, forbidden))

    def visible(self) -> list[str]:
        return [name for name in self.domains if name not in self.hidden]

    def _agree(self, kinds: list[tuple[str, str | None]], source: str) -> None:
        fresh: dict[str, tuple[str, str]] = {}
        for variable, kind in kinds:
            plain_text(variable, "a variable's name")
            if kind is not None:
                known, origin = self._kinds.get(variable) or fresh.setdefault(variable, (kind, source))
                if known != kind:
                    raise InputError(
                        f"the variable {variable!r} has {known} in {origin} but {kind} in {source}: "
                        "give it one kind of value"
                    )
        self._kinds |= fresh
