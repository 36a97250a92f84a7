"""UVL's constraints as terms."""

from collections.abc import Mapping
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from relcsp.formats.infix import END, Infix
from relcsp.formats.uvl.syntax import NUMBER, TOKEN, Feature, reference
from relcsp.model.errors import InputError, UnsupportedError, suggestion
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.terms import Term, call, joined, literal

_LOGIC = {"<=>": "iff", "=>": "imp", "|": "or", "&": "and"}
_RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_RELATION_LEVEL, _SIGN_LEVEL = 4, 7


class Number(NamedTuple):
    """Unlike a bare term, it is no condition. An average also has its total and its features."""

    term: Term
    average: tuple[Term, list[str]] | None = None


class Text(NamedTuple):
    """It is empty unless `present` holds."""

    text: str
    present: Term = 1


Operand = Term | Number | Text


class ConstraintParser(Infix[Operand]):
    """`features` are those of the whole model, and `prefix` starts the names of this file's own."""

    LEVELS = {  # noqa: RUF012
        **{symbol: level for level, symbol in enumerate(_LOGIC)},
        **dict.fromkeys(_RELATIONS, _RELATION_LEVEL),
        **{"+": 5, "-": 5, "*": 6, "/": 6},
    }

    def __init__(self, text: str, features: Mapping[str, Feature], prefix: str, bounds: InputLimits) -> None:
        super().__init__(TOKEN.findall(text), bounds)
        self.features, self.prefix = features, prefix
        self.is_propositional = True

    def constraint(self) -> Term:
        term = _condition(self.expression())
        self.expect(END)
        return term

    def operand(self) -> Operand:
        token = self.peek()
        if self.accept("!"):
            return call("not", _condition(self.expression(_RELATION_LEVEL)))
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("-"):
            return Number(call("neg", _number(self.expression(_SIGN_LEVEL))))
        if NUMBER.fullmatch(token) and self.prefix + token not in self.features:
            return Number(_constant(Decimal(self.take())))
        if len(token) > 1 and token[0] == "'":
            return Text(self.take()[1:-1])
        parts = reference(self)
        if self.accept("("):
            result = self._function(".".join(parts))
            self.expect(")")
            return result
        return self._named(parts)

    def combine(self, operators: list[str], operands: list[Operand]) -> Operand:
        symbol = operators[0]
        if symbol in ("&", "|"):
            return joined(_LOGIC[symbol], map(_condition, operands))
        if symbol in ("+", "-"):
            signed = zip(["+", *operators], map(_number, operands), strict=True)
            return Number(
                joined("add", [call("neg", term) if sign == "-" else term for sign, term in signed])
            )
        self.allow_depth(len(operators))
        if symbol in _LOGIC:
            return reduce(lambda a, b: call(_LOGIC[symbol], a, b), map(_condition, operands))
        if symbol in _RELATIONS:
            if len(operators) > 1:
                raise InputError("comparisons cannot be chained: join them with &")
            self.is_propositional = False
            return _comparison(_RELATIONS[symbol], *operands)
        product, *factors = map(_number, operands)
        for sign, factor in zip(operators, factors, strict=True):
            product = call("mul" if sign == "*" else "/", product, factor)
        return Number(product)

    def _named(self, parts: list[str]) -> Operand:
        """A feature, or one of its attributes, which counts only while the feature is selected."""
        for cut in range(len(parts), 0, -1):
            name, key = self.prefix + ".".join(parts[:cut]), ".".join(parts[cut:])
            if name in self.features:
                return self._attribute(name, key) if key else name
        if parts in (["true"], ["false"]):
            return int(parts == ["true"])
        raise self._unknown(".".join(parts))

    def _unknown(self, name: str) -> InputError:
        return InputError(f"there is no feature {name!r}{suggestion(self.prefix + name, self.features)}")

    def _attribute(self, name: str, key: str) -> Operand:
        attributes = self.features[name].attributes
        if key not in attributes:
            raise InputError(f"the feature {name!r} has no attribute {key!r}{suggestion(key, attributes)}")
        match attributes[key]:
            case bool(truth):
                return name if truth else 0
            case str(text):
                return Text(text, name)
            case Decimal() as number:
                return Number(call("mul", _constant(number), name))
        raise UnsupportedError(f"the attribute {key!r} of {name!r} is a list, which a constraint cannot use")

    def _function(self, name: str) -> Number:
        if name in ("sum", "avg"):
            holders, key = self._holders()
            total = joined("add", [_number(self._attribute(holder, key)) for holder in holders])
            count = call("max", joined("add", holders), 1)
            return Number(total) if name == "sum" else Number(call("/", total, count), (total, holders))
        if name not in ("len", "floor", "ceil"):
            raise UnsupportedError(f"the function {name!r} is not supported")
        argument = self.expression()
        if name == "len":
            if not isinstance(argument, Text):
                raise InputError("len takes text")
            return Number(call("mul", len(argument.text), argument.present))
        return Number(call(name, _number(argument)))

    def _holders(self) -> tuple[list[str], str]:
        """For `Price` or `Root, Price`: the features that have the attribute, in all or under Root."""
        key = ".".join(reference(self))
        within = [feature for name, feature in self.features.items() if name.startswith(self.prefix)]
        if self.accept(","):
            if self.prefix + key not in self.features:
                raise self._unknown(key)
            within, key = [self.features[self.prefix + key]], ".".join(reference(self))
            for feature in within:
                within += [member for group in feature.groups for member in group.members]
        known = {key for feature in self.features.values() for key in feature.attributes}
        if key not in known:
            raise InputError(f"no feature has the attribute {key!r}{suggestion(key, known)}")
        return [feature.name for feature in within if key in feature.attributes], key


def _comparison(relation: str, left: Operand, right: Operand) -> Term:
    for side, other, sign in (left, right, 1), (right, left, -1):
        if isinstance(side, Number) and side.average:
            # Multiplied out, a bound on an average is one sum rather than a table of all totals and counts.
            (total, holders), bound = side.average, _number(other)
            some, scaled = joined("or", holders), call("mul", bound, joined("add", holders))
            with_some, with_none = (call(relation, *sides[::sign]) for sides in ((total, scaled), (0, bound)))
            return call("and", call("imp", some, with_some), call("or", some, with_none))
    if not isinstance(left, Text) or not isinstance(right, Text):
        return call(relation, _number(left), _number(right))
    if relation not in ("eq", "ne"):
        raise InputError("text can only be compared with == and !=")
    numbers = {left.text: 1, right.text: 2, "": 0}
    return call(relation, *(call("mul", numbers[side.text], side.present) for side in (left, right)))


def _condition(operand: Operand) -> Term:
    if isinstance(operand, Number | Text):
        kind = "a number" if isinstance(operand, Number) else "text"
        raise InputError(f"{kind} stands where a condition is needed: compare it with something")
    return operand


def _number(operand: Operand) -> Term:
    """A condition is 1 or 0."""
    if isinstance(operand, Text):
        raise InputError(f"the text {operand.text!r} stands where a number is needed")
    return operand.term if isinstance(operand, Number) else operand


def _constant(number: Decimal) -> Term:
    return int(number) if number == int(number) else literal(number)
