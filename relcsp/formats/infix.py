"""What the parsers of UVL and PICT share: a cursor over tokens, and operators by precedence."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

from relcsp.model import limits
from relcsp.model.declarations import Model, Place
from relcsp.model.errors import Error, InputError
from relcsp.tabulation.bounds import InputLimits

T = TypeVar("T")

END = ""
_LONGEST_NAME = 200


def new_constraint(model: Model, text: str, where: object, line: int) -> str:
    """Its name, which is its own text. A long or repeated one has its line too."""
    name = " ".join(text.split())
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 40]} ... (line {line})"
    elif name in model.places:
        name += f" (line {line})"
    while name in model.places:
        name += "'"
    model.places[name] = Place(f"{where}, line {line}")
    return name


def located(error: Error, where: object, line: int) -> Error:
    return type(error)(f"{where}, line {line}: {error}")


class Tokens:
    """Errors name no place: the reader adds the file and the line, with `located`."""

    def __init__(self, tokens: Sequence[str]) -> None:
        self.tokens, self.position = [*tokens, END], 0

    def peek(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        token = self.tokens[self.position]
        self.position += token != END
        return token

    def accept(self, token: str) -> bool:
        found = self.tokens[self.position] == token
        self.position += found and token != END
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(repr(token) if token else "the end")

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.peek()[:40]) if self.peek() else "the end"
        return InputError(f"expected {wanted}, not {found}")


class Infix(Tokens, Generic[T]):
    """Operators of a higher level bind tighter, and those of one level group from the left."""

    LEVELS: ClassVar[Mapping[str, int]]

    def __init__(self, tokens: Sequence[str], bounds: InputLimits) -> None:
        super().__init__(tokens)
        self.bounds, self.depth = bounds, 0

    def operand(self) -> T:
        raise NotImplementedError

    def combine(self, operators: list[str], operands: list[T]) -> T:
        """A run of operands, with operators of one level between them."""
        raise NotImplementedError

    def expression(self, lowest: int = 0) -> T:
        self.depth += 1
        self.allow_depth(0)
        left = self.operand()
        while (level := self.LEVELS.get(self.peek(), -1)) >= lowest:
            limits.check()
            operators, operands = [], [left]
            while self.LEVELS.get(self.peek()) == level:
                operators.append(self.take())
                operands.append(self.expression(level + 1))
            left = self.combine(operators, operands)
        self.depth -= 1
        return left

    def allow_depth(self, more: int) -> None:
        self.bounds.enforce("max_nesting", self.depth + more, "levels of nesting in a constraint")
