"""Comparisons in rules, and what each kind of operand amounts to as a number or as a truth."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from relcsp.model.errors import InputError, some_of
from relcsp.model.versions import version_key
from relcsp.tabulation import exact
from relcsp.tabulation.exact import NULL, Number, Truth, both, either, folded, opposite
from relcsp.tabulation.operands import Operands, exactly
from relcsp.tabulation.sql_functions import Indexed, Operand, Query, Sql
from relcsp.tabulation.terms import CONDITIONS, Literal, Term, is_call
from relcsp.tabulation.texts import Texts, spelled_number

# The operators that give one of their arguments.
CHOICES = ("if", "coalesce", "min", "max")


class Side(NamedTuple):
    """An operand, and how it was typed if it is a constant."""

    operand: Operand
    typed: Literal | None


class Comparer:
    def __init__(self, operands: Operands, fold: Callable[[str], str] | None) -> None:
        self.operands, self.fold = operands, fold
        self.notes: list[str] = []
        # Whether the operand at hand may go unused, so that a fault in it need be no error.
        self.is_guarded = False

    def number(self, operand: Operand) -> Number | None:
        """None if it is no exact number."""
        if isinstance(operand, Number):
            return operand
        if isinstance(operand, Truth):
            return Number(operand.yes, known=operand.known)
        if isinstance(operand, Indexed):
            texts = self.operands.texts(operand)
            return self._spelled(texts) if texts and texts.has_numbers else None
        if (text := _quoted(operand)) is not None:
            spelled = spelled_number(text)
            return None if spelled is None else exactly(spelled)
        if operand.operator in CHOICES and (chosen := self.chosen(operand.operator, operand.arguments)):
            return chosen
        query = Query(operand)
        if query.places is None and query.type != "BOOLEAN":
            return None
        return self.operands.computed(operand, self.is_guarded)

    def numeric(self, operand: Operand) -> Operand:
        """For DuckDB to compute with: text that spells numbers becomes those."""
        return (self.operands.texts(operand) and self.number(operand)) or operand

    def truth(self, operand: Operand) -> Truth:
        """Any number but 0 is true."""
        if isinstance(operand, Truth):
            return operand
        number = self.number(operand) or self.operands.computed(Sql("::BOOLEAN", (operand,)), self.is_guarded)
        test = number.top if is_call(number.top, *CONDITIONS) else folded("ne", number.top, 0)
        return exact.truth_where(number.known, both([number.numeric, test]))

    def chosen(self, operator: str, arguments: Sequence[Operand]) -> Number | None:
        """One of `CHOICES`, if all that it chooses from are exact numbers."""
        tests, branches = tests_and_branches(operator, arguments)
        numbers = [number for branch in branches if (number := self.number(branch)) is not None]
        if len(numbers) < len(branches):
            return None
        if operator == "if":
            return exact.first_that_holds(tests, numbers, exact.chosen_number)
        return exact.first_present(numbers) if operator == "coalesce" else exact.extreme(operator, numbers)

    def compared(self, relation: str, left: Side, right: Side) -> Truth:
        if relation == "ne" and (self._texts(left) or self._texts(right)):
            # Unlike an order, a difference between a word and a number is true.
            return self.compared("eq", left, right).negated()
        if (ranks := self._version_ranks(relation, left, right)) is not None:
            return exact.compared(relation, *ranks)
        if relation == "eq" and (found := self._equal_texts(left, right) or self._equal_texts(right, left)):
            return found
        operands = [left.operand, right.operand]
        if not self._are_numbers(operands):
            return self.truth(Sql(relation, tuple(operands)))
        numbers = [self.number(operand) for operand in operands]
        if numbers[0] is not None and numbers[1] is not None:
            return exact.compared(relation, numbers[0], numbers[1])
        for side, other in ((left, right), (right, left)):
            if (texts := self._texts(other)) and self._is_text(side.operand):
                is_the_word = texts.words == [_quoted(side.operand)]
                return Truth(0) if is_the_word else self.truth(Sql(relation, tuple(operands)))
            if isinstance(other.operand, Number) and other.operand != NULL:
                self.refuse_text(side.operand)
        return self.truth(Sql(relation, tuple(map(self.numeric, operands))))

    def member(self, item: Side, members: Sequence[Side]) -> Truth:
        typed = [member.typed for member in members if member.typed and member.operand != NULL]
        texts = self._texts(item)
        is_version = texts and texts.name in self.operands.source.versions
        if texts and len(typed) == len(members) and not is_version:
            return self._among(texts, typed)
        values = [m.operand.constant for m in members if isinstance(m.operand, Number)]
        constants = [value for value in values if value is not None]
        is_plain = isinstance(item.operand, Number) and len(constants) == len(members)
        if is_plain and (found := exact.among(cast(Number, item.operand), constants)):
            return found
        return exact.disjunction([self.compared("eq", item, member) for member in members])

    def is_null(self, operand: Operand) -> Term:
        if isinstance(operand, Number | Truth):
            return opposite(operand.known)
        if isinstance(operand, Indexed) or isinstance(operand.operator, Literal):
            return 0
        return self.truth(Sql("is_null", (operand,))).yes

    def same(self, left: Side, right: Side) -> Truth:
        nulls = both([self.is_null(left.operand), self.is_null(right.operand)])
        return Truth(either([self.compared("eq", left, right).yes, nulls]))

    def refuse_text(self, operand: Operand) -> None:
        """Where a number is needed."""
        if (texts := self.operands.texts(operand)) and not texts.has_numbers:
            raise InputError(
                f"the values of {texts.name!r} are text, such as {texts.words[0]!r}, not numbers"
            )
        if (text := _quoted(operand)) is not None and spelled_number(text) is None:
            hint = f'; the variable is written "{text}"' if self.operands.is_variable(text) else ""
            raise InputError(f"{text!r} is text, not a number{hint}")

    def _texts(self, side: Side) -> Texts | None:
        return self.operands.texts(side.operand)

    def _among(self, texts: Texts, constants: Sequence[Literal]) -> Truth:
        return Truth(
            self.operands.among(texts.name, texts.positions(constants, self.fold, self.notes.append))
        )

    def _spelled(self, texts: Texts) -> Number:
        if texts.near_numbers:
            self.notes.append(
                f"the variable {texts.name!r} is used as a number, which {some_of(texts.near_numbers, 3)} "
                "cannot be read as: no comparison with such a value is true"
            )
        return self.operands.numbers(texts, texts.numbers)

    def _is_text(self, operand: Operand) -> bool:
        if isinstance(operand, Sql):
            return _quoted(operand) is not None or Query(operand).type == "VARCHAR"
        return self.operands.texts(operand) is not None

    def _leaves(self, operand: Operand) -> list[Operand]:
        if isinstance(operand, Sql) and operand.operator in CHOICES:
            branches = tests_and_branches(operand.operator, operand.arguments)[1]
            return [leaf for branch in branches for leaf in self._leaves(branch)]
        return [operand]

    def _are_numbers(self, operands: Sequence[Operand]) -> bool:
        """Text is compared with text as numbers only if it has words such as n/a, which made it text."""
        leaves = [leaf for operand in operands for leaf in self._leaves(operand) if leaf != NULL]
        variables = [texts for leaf in leaves if (texts := self.operands.texts(leaf))]
        if not all(map(self._is_text, leaves)):
            return True
        if any(isinstance(leaf, Sql) and _quoted(leaf) is None for leaf in leaves):
            return False
        # Quotes ask for the order of text, unless the only words say that a number is missing.
        if any(isinstance(leaf, Sql) for leaf in leaves) and not all(t.has_only_gaps for t in variables):
            return False
        return all(texts.are_numbers for texts in variables) and any(texts.words for texts in variables)

    def _equal_texts(self, left: Side, right: Side) -> Truth | None:
        if (texts := self._texts(left)) is None:
            return None
        if right.typed and right.operand != NULL:
            return self._among(texts, [right.typed])
        if (others := self._texts(right)) is None:
            return None
        as_numbers, codes = self._are_numbers([left.operand, right.operand]), dict[object, int]()
        sides = []
        for own in (texts, others):
            keys = [
                v if not as_numbers or n is None else n for v, n in zip(own.values, own.numbers, strict=True)
            ]
            labels = np.array([codes.setdefault(key, len(codes)) for key in keys])
            sides.append(self.operands.by_position(own.name, labels))
        return Truth(folded("eq", *sides))

    def _version_ranks(self, relation: str, left: Side, right: Side) -> list[Number] | None:
        """The places of both sides in one order, if a variable of versions meets its like or a constant."""
        variables = [self._texts(side) for side in (left, right)]
        if not any(texts and texts.name in self.operands.source.versions for texts in variables):
            return None
        listed = [
            texts.values.tolist() if texts else [side.typed.text if side.typed else ""]
            for texts, side in zip(variables, (left, right), strict=True)
        ]
        keys = [[version_key(v) if any(map(str.isdigit, v)) else () for v in values] for values in listed]
        if [()] in keys:
            return None
        if relation == "eq" and None in variables and set(keys[0]).isdisjoint(keys[1]):
            self.notes.append(f"there is no version {listed[variables.index(None)][0]!r}")
        ranks = {key: rank for rank, key in enumerate(sorted({*keys[0], *keys[1]}))}
        return [
            self.operands.numbers(texts, [ranks[k] if k else None for k in own])
            if texts
            else Number(ranks[own[0]])
            for texts, own in zip(variables, keys, strict=True)
        ]


def tests_and_branches(operator: str, arguments: Sequence[Operand]) -> tuple[list[Term], list[Operand]]:
    if operator != "if":
        return [], list(arguments)
    return [test.yes for test in arguments[:-1:2] if isinstance(test, Truth)], [
        *arguments[1::2],
        arguments[-1],
    ]


def _quoted(operand: Operand) -> str | None:
    """The text, if the operand is a constant in quotes."""
    typed = operand.operator if isinstance(operand, Sql) else None
    return typed.text if isinstance(typed, Literal) and typed.is_text else None
