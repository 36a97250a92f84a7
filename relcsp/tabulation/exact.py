"""Exact fractions and SQL's three truth values, as core terms on integers."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

from relcsp.tabulation.rewriting import negation
from relcsp.tabulation.terms import Call, Term, call, parts_of
from relcsp.tabulation.vectors import evaluate_exactly, require_bits

T = TypeVar("T")


class Truth(NamedTuple):
    """The conditions for being true and for being false. Without `no`, it is never NULL."""

    yes: Term
    no: Term | None = None

    @property
    def false(self) -> Term:
        return opposite(self.yes) if self.no is None else self.no

    @property
    def known(self) -> Term:
        return 1 if self.no is None else either([self.yes, self.no])

    def negated(self) -> "Truth":
        return Truth(self.false, None if self.no is None else self.yes)


class Number(NamedTuple):
    """`top / (scale * bottom)`, with both of those positive.

    It is NULL unless `known`, and else a word such as n/a unless `numeric`.
    """

    top: Term
    scale: int = 1
    bottom: Term = 1
    known: Term = 1
    numeric: Term = 1

    @staticmethod
    def of(value: Fraction) -> "Number":
        return Number(value.numerator, value.denominator)

    @property
    def denominator(self) -> Term:
        return times(self.scale, self.bottom)

    @property
    def present(self) -> Term:
        return both([self.known, self.numeric])

    @property
    def constant(self) -> Fraction | None:
        if isinstance(self.top, int) and isinstance(self.bottom, int) and self.known == self.numeric == 1:
            return Fraction(self.top, self.scale * self.bottom)
        return None


NULL = Number(0, known=0)


def folded(operator: str, *arguments: Term) -> Term:
    """The call, or its value if the arguments are constants."""
    term = Call(operator, arguments)
    return int(evaluate_exactly(term, {}).item()) if all(isinstance(a, int) for a in arguments) else term


def _gathered(operator: str, terms: Iterable[Term]) -> tuple[list[int], list[Term]]:
    parts = [part for term in terms for part in parts_of(operator, term)]
    return [p for p in parts if isinstance(p, int)], [p for p in parts if not isinstance(p, int)]


def _call_on(operator: str, terms: Sequence[Term], neutral: int) -> Term:
    return Call(operator, tuple(terms)) if len(terms) > 1 else terms[0] if terms else neutral


def both(conditions: Iterable[Term]) -> Term:
    constants, others = _gathered("and", conditions)
    return _call_on("and", list(dict.fromkeys(others)), 1) if all(constants) else 0


def either(conditions: Iterable[Term]) -> Term:
    constants, others = _gathered("or", conditions)
    return 1 if any(constants) else _call_on("or", list(dict.fromkeys(others)), 0)


def opposite(condition: Term) -> Term:
    return 1 - condition if isinstance(condition, int) else negation(condition)


def times(*factors: Term) -> Term:
    constants, others = _gathered("mul", factors)
    require_bits((factor := math.prod(constants)).bit_length())
    return _call_on("mul", [*[factor] * (factor != 1), *others], 1) if factor else 0


def plus(*addends: Term) -> Term:
    constants, others = _gathered("add", addends)
    return _call_on("add", [*others, *[sum(constants)] * bool(sum(constants))], 0)


def choice(test: Term, then: Term, otherwise: Term) -> Term:
    if isinstance(test, int) or then == otherwise:
        return then if test else otherwise
    return call("if", test, then, otherwise)


def chosen_condition(test: Term, then: Term, otherwise: Term) -> Term:
    return then if then == otherwise else both([either([opposite(test), then]), either([test, otherwise])])


def conjunction(truths: Sequence[Truth]) -> Truth:
    is_total = all(truth.no is None for truth in truths)
    return Truth(both(t.yes for t in truths), None if is_total else either(t.false for t in truths))


def disjunction(truths: Sequence[Truth]) -> Truth:
    is_total = all(truth.no is None for truth in truths)
    return Truth(either(t.yes for t in truths), None if is_total else both(t.false for t in truths))


def truth_where(known: Term, condition: Term) -> Truth:
    return Truth(both([known, condition]), None if known == 1 else both([known, opposite(condition)]))


def chosen_truth(test: Term, then: Truth, otherwise: Truth) -> Truth:
    is_total = then.no is None and otherwise.no is None
    no = None if is_total else chosen_condition(test, then.false, otherwise.false)
    return Truth(chosen_condition(test, then.yes, otherwise.yes), no)


def chosen_number(test: Term, then: Number, otherwise: Number) -> Number:
    scale = math.lcm(then.scale, otherwise.scale)
    return Number(
        choice(test, *(times(scale // n.scale, n.top) for n in (then, otherwise))),
        scale,
        choice(test, then.bottom, otherwise.bottom),
        chosen_condition(test, then.known, otherwise.known),
        chosen_condition(test, then.numeric, otherwise.numeric),
    )


def aligned(numbers: Sequence[Number]) -> tuple[list[Term], Number]:
    """The tops over one denominator, and a number with that denominator that is there where they all are."""
    scale = math.lcm(*(number.scale for number in numbers))
    bottoms = dict.fromkeys(number.bottom for number in numbers)
    tops = [times(scale // n.scale, n.top, *(b for b in bottoms if b != n.bottom)) for n in numbers]
    known, numeric = both(n.known for n in numbers), both(n.numeric for n in numbers)
    return tops, Number(0, scale, times(*bottoms), known, numeric)


def _result(top: Term, scale: int, bottom: Term, *sources: Number) -> Number:
    if isinstance(bottom, int):
        scale, bottom = scale * bottom, 1
    return Number(top, scale, bottom, both(n.known for n in sources), both(n.numeric for n in sources))


def compared(relation: str, left: Number, right: Number) -> Truth:
    tops, common = aligned([left, right])
    return truth_where(common.known, both([common.numeric, folded(relation, *tops)]))


def within(number: Number, low: Fraction, high: Fraction) -> Truth | None:
    """As one membership, so that a long sum is stated once; None where that cannot be."""
    ends = math.ceil(low * number.scale), math.floor(high * number.scale)
    return _member(number, Call("range", ends if ends[0] <= ends[1] else ()))


def among(number: Number, values: Iterable[Fraction]) -> Truth | None:
    units = (value * number.scale for value in values)
    return _member(number, Call("set", tuple(int(unit) for unit in units if unit.denominator == 1)))


def _member(number: Number, collection: Call) -> Truth | None:
    fits = all(isinstance(end, int) and abs(end) < 2**62 for end in collection.arguments)
    if not fits or number.bottom != 1 or isinstance(number.top, int):
        return None
    inside = call("in", number.top, collection) if collection.arguments else 0
    return truth_where(number.known, both([number.numeric, inside]))


def total(*numbers: Number) -> Number:
    tops, common = aligned(numbers)
    return common._replace(top=plus(*tops))


def product(*numbers: Number) -> Number:
    tops, scales, bottoms, _, _ = zip(*numbers, strict=True)
    return _result(times(*tops), math.prod(scales), times(*bottoms), *numbers)


def negative(number: Number) -> Number:
    return number._replace(top=times(-1, number.top))


def absolute(number: Number) -> Number:
    return number._replace(top=folded("abs", number.top))


def _sign(term: Term) -> Term:
    return folded("max", -1, folded("min", 1, term))


def sign(number: Number) -> Number:
    return _result(_sign(number.top), 1, 1, number)


def _nonzero(number: Number) -> Number:
    """NULL where it is 0."""
    is_usable = either([opposite(number.numeric), folded("ne", number.top, 0)])
    return number._replace(known=both([number.known, is_usable]))


def _size(divisor: Term) -> Term:
    return folded("max", 1, folded("abs", divisor))


def ratio(dividend: Number, divisor: Number, is_positive: bool = False) -> Number:
    """If the divisor `is_positive`, a bound on a ratio of sums stays a bound on a sum."""
    size, sign = (divisor.top, 1) if is_positive else (_size(divisor.top), _sign(divisor.top))
    shared = math.gcd(dividend.scale, divisor.scale)
    top = times(divisor.scale // shared, dividend.top, divisor.bottom, sign)
    sources = dividend, divisor if is_positive else _nonzero(divisor)
    return _result(top, dividend.scale // shared, times(dividend.bottom, size), *sources)


def remainder(dividend: Number, divisor: Number) -> Number:
    (top, other), common = aligned([dividend, divisor])
    return _result(folded("mod", top, _size(other)), common.scale, common.bottom, dividend, _nonzero(divisor))


def truncated(number: Number) -> Number:
    denominator = number.denominator
    return number if denominator == 1 else _result(folded("div", number.top, denominator), 1, 1, number)


def floor(number: Number) -> Number:
    lowered = times(folded("lt", number.top, 0), plus(1, times(-1, number.denominator)))
    return truncated(number._replace(top=plus(number.top, lowered)))


def ceiling(number: Number) -> Number:
    return negative(floor(negative(number)))


def nearest(number: Number) -> Number:
    """Halves go away from zero."""
    if number.denominator == 1:
        return number
    top = plus(times(2, number.top), times(_sign(number.top), number.denominator))
    return truncated(number._replace(top=top, scale=2 * number.scale))


def power(base: Number, exponent: Number) -> Number:
    """To a whole exponent. A negative one counts as 0."""
    by = folded("max", 0, exponent.top)
    top, bottom = (1 if part == 1 else folded("pow", part, by) for part in (base.top, base.denominator))
    return _result(top, 1, bottom, base, exponent)


def extreme(operator: str, numbers: Sequence[Number]) -> Number:
    """The `min` or `max` of those that are not NULL."""
    if all(number.known == 1 for number in numbers):
        tops, common = aligned(numbers)
        return common._replace(top=folded(operator, *tops))
    fill = first_that_holds([number.known for number in numbers[:-1]], numbers, chosen_number)
    filled = [chosen_number(number.known, number, fill) for number in numbers]
    found = extreme(operator, [number._replace(known=1) for number in filled])
    return found._replace(known=either(number.known for number in numbers))


def first_present(numbers: Sequence[Number]) -> Number:
    """`coalesce`, which passes over words as it does over NULL."""
    sure = [number._replace(known=1, numeric=1) for number in numbers[:-1]]
    return first_that_holds([number.present for number in numbers[:-1]], [*sure, numbers[-1]], chosen_number)


def first_that_holds(tests: Sequence[Term], branches: Sequence[T], choose: Callable[[Term, T, T], T]) -> T:
    """`CASE`, with one branch more than tests. It is halved, so that a long one does not nest deeply."""
    if not tests:
        return branches[0]
    half = (len(tests) + 1) // 2
    early = first_that_holds(tests[: half - 1], branches[:half], choose)
    return choose(either(tests[:half]), early, first_that_holds(tests[half:], branches[half:], choose))
