"""From the term of a rule, with its text, decimals and NULL, to conditions on integers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from itertools import takewhile

from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.tabulation import exact
from relcsp.tabulation.boxes import least_of
from relcsp.tabulation.comparing import CHOICES, Comparer, Side, tests_and_branches
from relcsp.tabulation.exact import NULL, Number, Truth
from relcsp.tabulation.operands import constant
from relcsp.tabulation.sql_functions import Operand, Query, Sql
from relcsp.tabulation.terms import (
    COMPARISONS,
    Call,
    Literal,
    Term,
    call,
    is_call,
    literal,
    literal_of,
    parts_of,
    size_of,
    variables_of,
)

_ARITHMETIC: dict[str, Callable[..., Number]] = {
    "add": exact.total,
    "sub": lambda a, b: exact.total(a, exact.negative(b)),
    "neg": exact.negative,
    "mul": exact.product,
    "mod": exact.remainder,
    "abs": exact.absolute,
    "sign": exact.sign,
    "floor": exact.floor,
    "ceil": exact.ceiling,
}
_ROUNDINGS = {"round": exact.nearest, "trunc": exact.truncated}
# These take text such as "250" as a number too. DuckDB works out most of them.
_ON_NUMBERS = {
    *_ARITHMETIC,
    *_ROUNDINGS,
    "/",
    "div",
    "pow",
    "<<",
    ">>",
    "sqrt",
    "exp",
    "ln",
    "log",
    "log2",
    "log10",
}
_ON_NUMBERS |= {"sin", "cos", "tan", "gcd", "lcm", "bit_xor", "bit_count", "&", "|", "~"}
_SYNONYMS = {"least": "min", "greatest": "max"}
# These never state an argument twice.
_LINEAR = ("and", "or", "not", "imp", "neg")
_WHOLE_TYPES = ("INT", "INTEGER", "BIGINT", "HUGEINT")
_MOST_PARTS = 20_000
_MOST_LOOKED_AT = 2**20
_LARGEST_EXPONENT = 256


class Lowering(Comparer):
    def condition(self, term: Term, advice: str = "compare it to something") -> Truth:
        """A number that could be other than 0 or 1 is a slip here."""
        if is_call(term, "and"):
            return exact.conjunction([self.condition(part, advice) for part in parts_of("and", term)])
        operand = self.operand(term)
        if isinstance(operand, Truth) or (isinstance(operand, Sql) and Query(operand).type == "BOOLEAN"):
            return self.truth(operand)
        number = self.number(operand)
        if number is None or number.denominator != 1 or not self._lies_within(number, 0, 1):
            what = repr(term) if isinstance(term, str) else "a condition"
            raise InputError(f"{what} must be true or false, but gives other values: {advice}")
        return self.truth(number)

    def operand(self, term: Term) -> Operand:
        if not isinstance(term, Call):
            return self.operands.named(term) if isinstance(term, str) else Number(int(term))
        if isinstance(term.operator, Literal):
            return constant(term.operator)
        limits.check()
        found = self._called(_SYNONYMS.get(term.operator, term.operator), term.arguments)
        if term.operator in _LINEAR or not isinstance(found, Number | Truth):
            return found
        if isinstance(found, Number) and term.operator != "add":
            top, bottom, known, numeric = map(self.operands.shortened, (found.top, *found[2:]))
            found = Number(top, found.scale, bottom, known, numeric)
        if (size := sum(size_of(part or 0) for part in found)) > _MOST_PARTS and size > 200 * size_of(term):
            raise InputError("it is nested too deeply: split it into several rules")
        return found

    def _called(self, name: str, terms: Sequence[Term]) -> Operand:
        if name in ("and", "or", "not", "imp", "iff"):
            return self._logic(name, terms)
        if name in (*COMPARISONS, "same", "between", "in"):
            return self._relation(name, terms)
        if name in CHOICES:
            return self._choice(name, terms)
        if name == "nullif":
            return self._choice("if", [Call("eq", tuple(terms)), literal(None), terms[0]])
        with self._guarded(name == "try"):
            operands = list(map(self.operand, terms))
        if name == "is_null":
            return Truth(self.is_null(operands[0]))
        if name in _ON_NUMBERS:
            return self._arithmetic(name, operands)
        if isinstance(first := operands[0] if operands else None, Number | Truth):
            target = name.partition("::")[2]
            if name == "try" or target in ("BOOLEAN", "BOOL"):
                return first if name == "try" else self.truth(first)
            number = self.number(first)
            if number and (target == "DOUBLE" or (target in _WHOLE_TYPES and number.denominator == 1)):
                return number
        if name == "array_extract":
            operands[1] = self.numeric(operands[1])
        return Sql(name, tuple(operands))

    @contextmanager
    def _guarded(self, is_guarded: bool = True) -> Iterator[None]:
        before, self.is_guarded = self.is_guarded, self.is_guarded or is_guarded
        try:
            yield
        finally:
            self.is_guarded = before

    def _logic(self, name: str, terms: Sequence[Term]) -> Truth:
        with self._guarded():
            if name in ("imp", "iff"):
                advice = 'compare it to something, or write >= for "at least"'
                first, second = (self.condition(term, advice) for term in terms)
                if name == "iff":
                    return Truth(exact.folded("eq", first.yes, second.yes))
                return exact.disjunction([Truth(exact.opposite(first.yes)), second])
            truths = [self._part(term) for term in terms]
        if name == "not":
            return truths[0].negated()
        return exact.conjunction(truths) if name == "and" else exact.disjunction(truths)

    def _part(self, term: Term) -> Truth:
        """Of AND, OR or NOT. A bare value there was most likely meant to be compared."""
        operand, typed, hint = self.operand(term), literal_of(term), "for several values write x IN (a, b)"
        if typed and typed.is_text and typed.text.lower() not in ("true", "false"):
            raise InputError(f"{typed} is no condition; {hint}")
        if typed and isinstance(operand, Number) and operand.constant not in (None, 0, 1):
            self.notes.append(f"{typed} stands as a condition, and is always true; {hint}")
        if (texts := self.operands.texts(operand)) and not texts.has_numbers:
            raise InputError(
                f"the values of {texts.name!r} are text, not true or false: compare it to something"
            )
        return self.truth(operand)

    def _relation(self, name: str, terms: Sequence[Term]) -> Truth:
        terms = [terms[0], *parts_of("set", terms[1])] if name == "in" else terms
        first, *others = (Side(self.operand(term), literal_of(term)) for term in terms)
        if name == "in":
            return self.member(first, others)
        if name == "same":
            return self.same(first, *others)
        if name != "between":
            return self.compared(name, first, *others)
        low, high = (side.operand.constant if isinstance(side.operand, Number) else None for side in others)
        number = first.operand if isinstance(first.operand, Number) else None
        if number and low is not None and high is not None and (found := exact.within(number, low, high)):
            return found
        return exact.conjunction(
            [self.compared("ge", first, others[0]), self.compared("le", first, others[1])]
        )

    def _choice(self, name: str, terms: Sequence[Term]) -> Operand:
        with self._guarded(name in ("if", "coalesce")):
            operands = list(map(self.operand, terms))
            if name == "if":
                operands[:-1:2] = [Truth(self.truth(test).yes) for test in operands[:-1:2]]
            tests, branches = tests_and_branches(name, operands)
            kinds = {type(branch) for branch in branches if branch != NULL} & {Number, Truth}
            if name == "if" and kinds == {Truth}:
                return exact.first_that_holds(tests, list(map(self.truth, branches)), exact.chosen_truth)
            if kinds and (number := self.chosen(name, operands)):
                return self.truth(number) if kinds == {Truth} else number
            operands = list(map(self.numeric, operands)) if Number in kinds else operands
        return Sql(name, tuple(operands))

    def _arithmetic(self, name: str, operands: list[Operand]) -> Operand:
        for operand in operands:
            self.refuse_text(operand)
        numbers = list(filter(None, takewhile(bool, map(self.number, operands))))
        if len(numbers) == len(operands) and (found := self._exact(name, numbers)) is not None:
            return found
        operands = [(isinstance(o, Truth) and self.number(o)) or self.numeric(o) for o in operands]
        return reduce(_added, operands) if name == "add" else Sql(name, tuple(operands))

    def _exact(self, name: str, numbers: list[Number]) -> Number | None:
        if name in _ARITHMETIC:
            return _ARITHMETIC[name](*numbers)
        if name in ("/", "div"):
            dividend, divisor = numbers
            ratio = exact.ratio(dividend, divisor, least_of(self.operands.tabulator, divisor.top) > 0)
            return ratio if name == "/" else exact.truncated(ratio)
        if name not in (*_ROUNDINGS, "pow", "<<", ">>"):
            return None
        first, second = [*numbers, Number(0)][:2]
        second = second if second.constant is None else Number.of(second.constant)
        most = _LARGEST_EXPONENT if name != "pow" or self._is_short(first) else _LARGEST_EXPONENT // 8
        if second.denominator != 1 or not self._lies_within(second, -most, most):
            return None
        if name == "pow":
            return self._power(first, second)
        if name in _ROUNDINGS:
            unit = self._power(Number.of(Fraction(1, 10)), second)
            return exact.product(_ROUNDINGS[name](exact.ratio(first, unit)), unit)
        if first.denominator != 1 or not self._lies_within(second, 0, _LARGEST_EXPONENT):
            return None
        factor = exact.power(Number(2), second)
        return exact.product(first, factor) if name == "<<" else exact.floor(exact.ratio(first, factor))

    def _power(self, base: Number, exponent: Number) -> Number:
        raised = exact.power(base, exponent)
        if self._lies_within(exponent, 0, _LARGEST_EXPONENT):
            return raised
        return exact.ratio(raised, exact.power(base, exact.negative(exponent)))

    def _is_short(self, number: Number) -> bool:
        """Whether high powers of it are still of a size to work out exactly."""
        parts = number.top, exact.times(-1, number.top), exact.times(-1, number.denominator)
        return all(least_of(self.operands.tabulator, part) > -(2**16) for part in parts)

    def _lies_within(self, number: Number, low: int, high: int) -> bool:
        """Whether the whole number is seen to stay in these bounds."""
        if isinstance(number.top, int):
            return low <= number.top <= high
        tabulator, outside = self.operands.tabulator, call("notin", number.top, call("range", low, high))
        if isinstance(test := exact.both([number.present, outside]), int):
            return not test
        is_few = tabulator.combinations(test) <= _MOST_LOOKED_AT
        return is_few and not tabulator.exact_grid(test, variables_of(test)).any()


def _added(left: Operand, right: Operand) -> Operand:
    """A date can be taken from another, but has no negative."""
    if isinstance(right, Sql) and right.operator == "neg":
        return Sql("sub", (left, *right.arguments))
    return Sql("add", (left, right))
