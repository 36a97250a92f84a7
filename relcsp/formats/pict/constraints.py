"""PICT's constraints as terms. Its rules on case and types end here: a test lists the values that pass."""

import fnmatch
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relcsp.formats.infix import Infix
from relcsp.formats.pict.parameters import NUMBER, Parameter
from relcsp.model import limits
from relcsp.model.errors import InputError, suggestion
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.terms import Term, call, joined, literal

_TOKEN = re.compile(
    rf"""(?i)"(?:\\.|[^"\\])*"|\[(?:\\.|[^\]\\])*\]|Is(?:Negative|Positive)\s*\([^)]*\)|{NUMBER.pattern}"""
    r"|<>|<=|>=|\w+|\S"
)
_RELATIONS = {
    **{"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le},
    **{">": operator.gt, ">=": operator.ge},
    "LIKE": lambda text, pattern: fnmatch.fnmatchcase(text, pattern.replace("[", "[[]")),
}


class Statement(NamedTuple):
    line: int
    text: str
    tokens: list[str]


class UnknownParameterError(InputError):
    pass


def statements(lines: Mapping[int, str]) -> Iterator[Statement]:
    """Each ends with a semicolon, and may take several lines."""
    first, text = 0, ""
    tokens: list[str] = []
    for number, line in lines.items():
        start = 0
        for match in _TOKEN.finditer(line):
            first = first if tokens else number
            tokens.append(match[0].upper() if match[0].isalpha() else match[0])
            if match[0] == ";":
                yield Statement(first, text + line[start : match.start()], tokens)
                text, tokens, start = "", [], match.end()
        text += line[start:] + " "
    if tokens:
        yield Statement(first, text, tokens)


def among(parameter: Parameter, passes: Iterable[bool]) -> Term:
    values = (value for value, passing in zip(parameter.values, passes, strict=True) if passing)
    return call("in", parameter.name, call("set", *(v if isinstance(v, int) else literal(v) for v in values)))


class ConstraintParser(Infix[Term]):
    """`parameters` are by name in capitals."""

    LEVELS = {"OR": 0, "AND": 1}  # noqa: RUF012

    def __init__(
        self, tokens: Sequence[str], parameters: Mapping[str, Parameter], bounds: InputLimits
    ) -> None:
        super().__init__(tokens, bounds)
        self.parameters = parameters
        self.unknown_values: list[str] = []

    def constraint(self) -> Term:
        if self.accept("IF"):
            condition = self.expression()
            self.expect("THEN")
            term: Term = call("imp", condition, self.expression())
            if self.accept("ELSE"):
                term = call("and", term, call("or", condition, self.expression()))
        else:
            term = self.expression()
        self.expect(";")
        return term

    def combine(self, operators: list[str], operands: list[Term]) -> Term:
        return joined(operators[0].lower(), operands)

    def operand(self) -> Term:
        if self.accept("NOT"):
            return call("not", self.expression(len(self.LEVELS)))
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if function := re.fullmatch(r"(?i)Is(Negative|Positive)\s*\((.*)\)", self.peek()):
            self.take()
            named = [self._named(function[2])] if function[2].strip() else self.parameters.values()
            negative = joined("or", [among(parameter, parameter.negatives()) for parameter in named])
            return negative if function[1].upper() == "NEGATIVE" else call("not", negative)
        parameter = self._parameter()
        if not self.accept("NOT"):
            return self._test(parameter)
        if self.peek() not in ("IN", "LIKE"):
            raise self.unexpected("IN or LIKE")
        return call("not", self._test(parameter))

    def _test(self, parameter: Parameter) -> Term:
        if self.accept("IN"):
            self.expect("{")
            members = {self._constant(parameter, "=")}
            while self.accept(","):
                members.add(self._constant(parameter, "="))
            self.expect("}")
            return among(parameter, (key in members for key in parameter.keys))
        if self.peek() not in _RELATIONS:
            raise self.unexpected("=, <>, <, <=, >, >=, IN or LIKE")
        symbol = self.take()
        relation = _RELATIONS[symbol]
        if symbol == "LIKE" and parameter.is_numeric:
            raise InputError(f"LIKE is for text, and the values of [{parameter.name}] are numbers")
        if not self.peek().startswith("["):
            constant = self._constant(parameter, symbol)
            return among(parameter, (relation(key, constant) for key in parameter.keys))
        other, cases = self._parameter(), []
        _require_type(parameter, other.is_numeric, f"[{other.name}]")
        for key in dict.fromkeys(parameter.keys):
            limits.check()
            own = among(parameter, (same == key for same in parameter.keys))
            cases.append(call("and", own, among(other, (relation(key, right) for right in other.keys))))
        return joined("or", cases)

    def _constant(self, parameter: Parameter, symbol: str) -> Any:
        token = self.peek()
        is_number = bool(NUMBER.fullmatch(token))
        if not is_number and not (len(token) > 1 and token.startswith('"')):
            raise self.unexpected('a number or "text"')
        _require_type(parameter, is_number, self.take())
        key = Decimal(token) if is_number else _unquoted(token).upper()
        if symbol in ("=", "<>") and key not in parameter.keys:
            self.unknown_values.append(f"[{parameter.name}] = {token}")
        return key

    def _parameter(self) -> Parameter:
        if len(self.peek()) < 2 or not self.peek().startswith("["):
            raise self.unexpected("a parameter such as [Size]")
        return self._named(_unquoted(self.take()))

    def _named(self, name: str) -> Parameter:
        if (found := self.parameters.get(name.strip().upper())) is None:
            hint = suggestion(name, (parameter.name for parameter in self.parameters.values()))
            raise UnknownParameterError(f"there is no parameter {name!r}{hint}")
        return found


def _unquoted(token: str) -> str:
    return re.sub(r'\\([\\"\]])', r"\1", token[1:-1])


def _require_type(parameter: Parameter, is_number: bool, shown: str) -> None:
    if parameter.is_numeric != is_number:
        own, other = ("numbers", "text") if parameter.is_numeric else ("text", "a number")
        raise InputError(
            f"the values of [{parameter.name}] are {own}, but it is compared with {other}: {shown}"
        )
