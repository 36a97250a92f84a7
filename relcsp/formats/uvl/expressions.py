"""UVL's constraints as terms. Its arithmetic is exact, so a number is a ratio of two integer terms."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from relcsp.formats.infix import END, Infix
from relcsp.formats.uvl.syntax import NUMBER, TOKEN, Feature, reference
from relcsp.model.errors import InputError, UnsupportedError, suggestion
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.terms import Call, Term, call, joined

_LOGIC = {"<=>": "iff", "=>": "imp", "|": "or", "&": "and"}
_RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_RELATION_LEVEL, _SIGN_LEVEL = 4, 7


class Ratio(NamedTuple):
    """`below` is never negative. Where one of the `divisors` is 0, the number has no value."""

    above: Term
    below: Term = 1
    divisors: tuple[Term, ...] = ()


class Text(NamedTuple):
    """It is empty unless `present` holds."""

    text: str
    present: Term = 1


Operand = Term | Ratio | Text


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
            return _product(Ratio(-1), _number(self.expression(_SIGN_LEVEL)))
        if NUMBER.fullmatch(token) and self.prefix + token not in self.features:
            return Ratio(*Decimal(self.take()).as_integer_ratio())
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
            signs = (Ratio(-1 if sign == "-" else 1) for sign in ["+", *operators])
            return self._sum(list(map(_product, signs, map(_number, operands))))
        self.allow_depth(len(operators))
        if symbol in _LOGIC:
            return reduce(lambda a, b: call(_LOGIC[symbol], a, b), map(_condition, operands))
        if symbol in _RELATIONS:
            if len(operators) > 1:
                raise InputError("comparisons cannot be chained: join them with &")
            self.is_propositional = False
            return self._comparison(_RELATIONS[symbol], *operands)
        factors = zip(["*", *operators], map(_number, operands), strict=True)
        return reduce(_product, (_inverse(factor) if sign == "/" else factor for sign, factor in factors))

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
                return _product(Ratio(*number.as_integer_ratio()), Ratio(name))
        raise UnsupportedError(f"the attribute {key!r} of {name!r} is a list, which a constraint cannot use")

    def _function(self, name: str) -> Ratio:
        if name in ("sum", "avg"):
            holders, key = self._holders()
            total = self._sum([_number(self._attribute(holder, key)) for holder in holders])
            count = joined("add", holders)
            return total if name == "sum" else _product(total, Ratio(1, count, (count,)))
        if name not in ("len", "floor", "ceil"):
            raise UnsupportedError(f"the function {name!r} is not supported")
        argument = self.expression()
        if name == "len":
            if not isinstance(argument, Text):
                raise InputError("len takes text")
            return Ratio(_times(len(argument.text), argument.present))
        above, below, divisors = _number(argument)
        relation, step = ("lt", -1) if name == "floor" else ("gt", 1)
        rest = call(relation, call("mod", above, below), 0)
        return Ratio(call("add", call("div", above, below), _times(step, rest)), 1, divisors)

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

    def _sum(self, numbers: list[Ratio]) -> Ratio:
        scale = math.lcm(*(n.below for n in numbers if isinstance(n.below, int) and n.below))
        varying = list(dict.fromkeys(n.below for n in numbers if not isinstance(n.below, int)))
        self.allow_depth(len(varying))
        terms = []
        for above, below, _ in numbers:
            factor = scale // (below or 1) if isinstance(below, int) else scale
            terms.append(_times(factor, above, *(other for other in varying if other != below)))
        divisors = tuple(divisor for number in numbers for divisor in number.divisors)
        return Ratio(joined("add", terms), _times(scale, *varying), divisors)

    def _comparison(self, relation: str, left: Operand, right: Operand) -> Term:
        if isinstance(left, Text) and isinstance(right, Text):
            if relation not in ("eq", "ne"):
                raise InputError("text can only be compared with == and !=")
            numbers = {left.text: 1, right.text: 2, "": 0}
            return call(relation, *(_times(numbers[side.text], side.present) for side in (left, right)))
        above, _, divisors = self._sum([_number(left), _product(Ratio(-1), _number(right))])
        return joined("and", [*(call("ne", divisor, 0) for divisor in divisors), call(relation, above, 0)])


def _condition(operand: Operand) -> Term:
    if isinstance(operand, Ratio | Text):
        kind = "a number" if isinstance(operand, Ratio) else "text"
        raise InputError(f"{kind} stands where a condition is needed: compare it with something")
    return operand


def _number(operand: Operand) -> Ratio:
    if isinstance(operand, Text):
        raise InputError(f"the text {operand.text!r} stands where a number is needed")
    return operand if isinstance(operand, Ratio) else Ratio(operand)


def _times(*factors: Term) -> Term:
    constant = math.prod(factor for factor in factors if isinstance(factor, int))
    unknown = [factor for factor in factors if not isinstance(factor, int)]
    return joined("mul", unknown if constant == 1 else [constant, *unknown])


def _product(a: Ratio, b: Ratio) -> Ratio:
    return Ratio(_times(a.above, b.above), _times(a.below, b.below), a.divisors + b.divisors)


def _inverse(number: Ratio) -> Ratio:
    above, below, divisors = number
    if isinstance(above, int):
        return Ratio(_times(-1 if above < 0 else 1, below), abs(above), (*divisors, above))
    sign = Call("if", (call("lt", above, 0), -1, 1))
    return Ratio(_times(sign, below), call("abs", above), (*divisors, above))
