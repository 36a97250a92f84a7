"""UVL, the Universal Variability Language. Each feature is a Boolean variable under its own name."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from itertools import combinations
from pathlib import Path

from relcsp.formats.infix import located, new_constraint
from relcsp.formats.uvl.clauses import BOOLEAN, Clauses
from relcsp.formats.uvl.expressions import ConstraintParser
from relcsp.formats.uvl.imports import Assembly, Part
from relcsp.formats.uvl.syntax import Feature, Group, Line, parse
from relcsp.model import limits
from relcsp.model.declarations import Model
from relcsp.model.errors import Error, note, some_of
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.rule_tables import RuleTables
from relcsp.tabulation.terms import call, joined

# A larger group would take too many clauses, one for each two members.
_MOST_MEMBERS_IN_PAIRS = 1000


def read_uvl(text: str, path: Path, bounds: InputLimits, encoding: str | None = None) -> Model:
    assembly = Assembly(path.parent, bounds, encoding)
    assembly.add(parse(text, path), (path,))
    reader = _Reader(assembly.features, bounds)
    reader.state_tree(assembly.parts[0].root)
    for part in assembly.parts:
        reader.state_constraints(part)
    reader.state_costs(path)
    return reader.model


class _Reader:
    def __init__(self, features: Mapping[str, Feature], bounds: InputLimits) -> None:
        self.features, self.bounds, self.model = features, bounds, Model()
        for name in features:
            self.model.declare(name, BOOLEAN)
        self.clauses, self.tables = Clauses(self.model), RuleTables(self.model, bounds)

    def state_tree(self, root: str) -> None:
        self.clauses.add(f"{root} is the root", [self.clauses.numbers[root]])
        for feature in self.features.values():
            for group in feature.groups:
                limits.check()
                self._group(feature.name, group)

    def state_constraints(self, part: Part) -> None:
        # Most constraints of a large model are plain clauses, which need no parser.
        literals = {} if part.prefix else {n: v for n, v in self.clauses.numbers.items() if n.isidentifier()}
        literals |= {f"!{name}": -number for name, number in literals.items()}
        for line in part.constraints:
            limits.check()
            text = f"{line.text} (in {part.prefix[:-1]})" if part.prefix else line.text
            name = new_constraint(self.model, text, part.path, line.number)
            clause = [literals.get(word.strip(), 0) for word in line.text.split("|")]
            try:
                if all(clause):
                    self.clauses.add(name, clause)
                else:
                    self._constraint(name, line, part)
            except Error as error:
                raise located(error, part.path, line.number) from None

    def state_costs(self, path: Path) -> None:
        others = defaultdict(list)
        for name, feature in self.features.items():
            for key, value in feature.attributes.items():
                if isinstance(value, Decimal):
                    amount = int(value) if value == int(value) else value
                    self.model.costs.setdefault(key, {})[name] = {True: amount}
                else:
                    others[key].append(name)
        for key in filter(others.get, self.model.costs):
            note(f"{path}: the {key} of {some_of(others[key])} is not a number, so as a cost it counts as 0")

    def _group(self, parent: str, group: Group) -> None:
        add, names = self.clauses.add, [member.name for member in group.members]
        above, members = self.clauses.numbers[parent], [self.clauses.numbers[name] for name in names]
        for name, member in zip(names, members, strict=True):
            add(f"{name} needs its parent {parent}", [-member, above])
            if group.least is None:
                add(f"{name} is mandatory in {parent}", [-above, member])
        least, most = group.least or 0, len(names) if group.most is None else group.most
        if not least and most >= len(names):
            return
        amount = {"or": "at least one", "alternative": "exactly one"}.get(group.kind, group.kind)
        title = f"{parent} has {amount} of {some_of(names)}"
        if least > 1 or (most < len(names) and (most != 1 or len(names) > _MOST_MEMBERS_IN_PAIRS)):
            count = joined("add", names)
            enough = call("ge", count, call("mul", least, parent))
            self.tables.require(
                title, call("and", enough, call("le", count, most)), f"the group of {parent!r}"
            )
            return
        if least:
            add(title, [-above, *members])
        for first, second in combinations(members if most == 1 else (), 2):
            add(title, [-first, -second])

    def _constraint(self, name: str, line: Line, part: Part) -> None:
        parser = ConstraintParser(line.text, self.features, part.prefix, self.bounds)
        term = parser.constraint()
        if parser.is_propositional:
            self.model.meanings[name] = lambda solution: Meaning(solution, {}).holds(term)
            self.clauses.require(name, term)
        else:
            self.tables.require(name, term, "the constraint")
        if part.prefix and not self.model.meanings[name](defaultdict(bool)):
            note(
                f"{part.path}, line {line.number}: an imported constraint holds for the whole model, "
                f"so this one forces {part.root} to be selected"
            )
