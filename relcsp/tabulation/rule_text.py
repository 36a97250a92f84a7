"""The text of rules: where each one ends in a file, and the forms that SQL lacks, rewritten as SQL."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from relcsp.model import limits
from relcsp.model.errors import InputError

MOST_DEPTH = 100

# Quoted text is kept, and so is a comment that is never closed, for the parser to refuse.
_COMMENT = re.compile(r"""--.*|^[ \t]*#.*|/\*(?s:.*?)\*/|(?P<kept>'[^'\n]*'|"[^"\n]*"|/\*(?s:.*))""", re.M)
_CLOSERS = {"(": ")", "[": "]", "case": "end"}
_SEPARATORS = {",", "when", "then", "else"}
_COMPARING = {"=", "==", "<>", "!=", "<", "<=", ">", ">=", "in", "is", "like", "ilike", "between"}
_LOGICAL = {"and", "or", "=>", "<=>", "when", "then", "else"}
_MULTIPLYING = {"*", "/", "//", "%", "**", "^", "::"}
INFIX = _COMPARING | _LOGICAL | _MULTIPLYING | {"||", "&", "|", "<<", ">>"}
_LONG_SUM = 32
_MOST_SHOWN = 100


class Token(NamedTuple):
    """`text` runs up to the next token. `word` is the token alone, in lower case."""

    text: str
    word: str
    start: int


@dataclass(frozen=True)
class Written:
    """A rule's text. `where` names it in messages, and `line` is the number of its first line in a file."""

    text: str
    where: str
    line: int | None = None

    def error(self, message: str, start: int) -> InputError:
        """The message, then the line of the rule with a mark under the place."""
        before = self.text[:start].rpartition("\n")[2][-_MOST_SHOWN // 2 :]
        shown = re.sub(r"\s", " ", before + self.text[start:].partition("\n")[0])[:_MOST_SHOWN].rstrip()
        number = "" if self.line is None else f"{self.line + self.text.count(chr(10), 0, start)} | "
        return InputError(f"{self.where}{message}\n  {number}{shown}\n  {' ' * len(number + before)}^")

    def too_deep(self) -> InputError:
        return InputError(f"{self.where} is nested too deeply: split it into several rules")


def tokens_of(text: str) -> list[Token]:
    """As DuckDB sees them, so that no bracket can hide from us. Comments are left out."""
    import duckdb

    data = text.encode(errors="replace")
    found = duckdb.tokenize(data.decode())
    ends = [0, *(start for start, _ in found), len(data)]
    pieces = [data[start:stop].decode() for start, stop in pairwise(ends)]
    tokens: list[Token] = []
    for piece, start in zip(pieces[1:], accumulate(map(len, pieces)), strict=False):
        if not (piece.startswith("--") or (piece.startswith("/*") and piece.rstrip().endswith("*/"))):
            tokens.append(Token(piece, piece.rstrip().lower(), start))
        elif tokens:
            tokens[-1] = tokens[-1]._replace(text=tokens[-1].text + " ")
    return tokens


def uncommented(text: str) -> str:
    """With as many lines as before."""
    return _COMMENT.sub(lambda match: match["kept"] or " " + "\n" * match[0].count("\n"), text)


def rule_lines(text: str) -> list[tuple[int, str]]:
    """The rules in a file, each with the number of its first line.

    A rule ends at a semicolon, or with its line unless that or the next one could not stand alone.
    """
    rules: list[tuple[int, str]] = []
    words: list[str] = []
    depth = last = 0
    for number, line, own in _pieces(text):
        if words and (depth > 0 or _continues(words, own)):
            rules[-1] = (rules[-1][0], rules[-1][1] + "\n" * (number - last) + line)
        elif own:
            rules.append((number, line))
            words, depth = [], 0
        depth += sum((word in _CLOSERS) - (word in _CLOSERS.values()) for word in own)
        words += own
        words, last = words if own else [], number
    return [(number, rule.strip()) for number, rule in rules]


def _pieces(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Numbered lines with their words, cut at semicolons. A semicolon is a piece without words."""
    for number, line in enumerate(uncommented(text).split("\n"), 1):
        limits.check()
        for is_end, run in groupby(tokens_of(line), lambda token: token.word == ";"):
            tokens = [] if is_end else list(run)
            yield number, "".join(token.text for token in tokens), [token.word for token in tokens]


def _continues(before: list[str], words: list[str]) -> bool:
    if not words:
        return False
    first = words[1] if words[0] == "not" and len(words) > 1 else words[0]
    if before[-1] in INFIX or before[-1] in ("+", "-", "not", "if") or first in INFIX:
        return True
    if words[0] not in ("+", "-"):
        return first == "end"
    # A sign starts a rule as well as a further addend. A rule compares, and so did the one before it.
    own = next((i for i, word in enumerate(words) if word in _LOGICAL), len(words))
    if _COMPARING.isdisjoint(words[:own]):
        return True
    return _is_open_sum(before) or (words[0] == "+" and _COMPARING.isdisjoint(before))


def _is_open_sum(words: list[str]) -> bool:
    """Whether the words end in arithmetic that is compared with nothing yet."""
    depth, computes = 0, False
    for word in reversed(words):
        depth += (word in _CLOSERS.values()) - (word in _CLOSERS)
        if not depth and (word in _COMPARING or word in _LOGICAL):
            return computes and word in _LOGICAL and not (word == "and" and "between" in words)
        computes |= not depth and word in ("+", "-", "*", "/")
    return computes


# Tokens that belong together: a word, or a bracket with all that it holds.
_Item = list[Token]


def as_sql(written: Written) -> list[Token]:
    """IF becomes CASE, `=>` and `<=>` become calls of functions so named, and long sums get brackets."""
    rewriter = _Rewriter(written)
    tokens = rewriter.listed(0)
    if (stray := rewriter.peek()).word:
        raise written.error(f" has a stray {stray.text.strip()!r}", stray.start)
    in_operand = False
    for token in tokens:
        # The parser copies the operand of `CASE operand WHEN` for each branch.
        if in_operand and token.word == "case":
            raise written.too_deep()
        in_operand = token.word == "case" or (in_operand and token.word != "when")
    return tokens


def _added(sql: str, near: Token) -> _Item:
    return [Token(f" {word} ", word.lower(), near.start) for word in sql.split()]


def _flat(items: list[_Item]) -> _Item:
    return [token for item in items for token in item]


class _Rewriter:
    def __init__(self, written: Written) -> None:
        self.written, self.tokens, self.next = written, tokens_of(written.text), 0
        words = [token.word for token in self.tokens]
        # Otherwise every `if` is the function, or a variable.
        self.has_if = words.count("then") > words.count("when")

    def peek(self, ahead: int = 0) -> Token:
        is_past = self.next + ahead >= len(self.tokens)
        return Token("", "", len(self.written.text.rstrip())) if is_past else self.tokens[self.next + ahead]

    def take(self) -> Token:
        token, self.next = self.peek(), self.next + 1
        return token

    def listed(self, depth: int, in_case: bool = False) -> _Item:
        """Expressions and what separates them, up to a closing bracket or the end."""
        tokens = self._expression(depth, in_case)
        while self.peek().word in _SEPARATORS:
            tokens += [self.take(), *self._expression(depth, in_case)]
        return tokens

    def _expression(self, depth: int, in_case: bool) -> _Item:
        if depth > MOST_DEPTH:
            raise self.written.too_deep()
        limits.check()
        items = []
        while (word := self.peek().word) and word not in _SEPARATORS and word not in _CLOSERS.values():
            if word == "if" and self._starts_if():
                items.append(self._if(depth + 1, in_case))
            else:
                items.append(self._bracket(depth + 1) if word in _CLOSERS else [self.take()])
        return self._arrows(items, depth)

    def _bracket(self, depth: int) -> _Item:
        opening = self.take()
        inside, wanted = self.listed(depth, opening.word == "case"), _CLOSERS[opening.word]
        if (closing := self.take()).word != wanted:
            raise self.written.error(f" lacks the {wanted.upper()!r} that closes this", opening.start)
        return [opening, *inside, closing]

    def _starts_if(self) -> bool:
        """The function has three arguments, and is not `IF (a, b, c) IN ((...`."""
        if not self.has_if or self.peek(1).word != "(":
            return self.has_if
        ahead, depth, commas = 2, 1, 0
        while depth and (word := self.peek(ahead).word):
            depth += (word in _CLOSERS) - (word in _CLOSERS.values())
            ahead, commas = ahead + 1, commas + (word == "," and depth == 1)
        following = [word for i in range(4) if (word := self.peek(ahead + i).word) != "not"]
        return commas != 2 or following[:3] == ["in", "(", "("]

    def _if(self, depth: int, in_case: bool) -> _Item:
        start = self.take()
        test = self._operand(self._expression(depth, in_case), start)
        if (then := self.take()).word != "then":
            raise self.written.error(" lacks the THEN of this IF", start.start)
        branch = self._operand(self._expression(depth, in_case), then)
        if self.peek().word == "else":
            word = self.take()
            other = self._operand(self._expression(depth, in_case), word)
            whole = [*_added("CASE WHEN", start), *test, then, *branch, word, *other, *_added("END", word)]
        else:
            whole = _call("=>", start, test, branch)
        if self.peek().word == "end" and (not in_case or self.peek(1).word == "if"):
            self.next += 1 + (self.peek(1).word == "if")
        return whole

    def _operand(self, tokens: _Item, operator: Token) -> _Item:
        if not tokens:
            raise self.written.error(f" lacks a condition beside {operator.text.strip()}", operator.start)
        return [*_added("(", tokens[0]), *tokens, *_added(")", self.peek())]

    def _arrows(self, items: list[_Item], depth: int) -> _Item:
        """`<=>` binds loosest, then `=>`, which groups to the right."""
        for arrow in ("<=>", "=>"):
            if not (places := [i for i, item in enumerate(items) if item[0].word == arrow]):
                continue
            if arrow == "<=>" and len(places) > 1:
                message = " has <=> twice: write (a <=> b) AND (b <=> c), or put brackets round one"
                raise self.written.error(message, items[places[1]][0].start)
            if depth + len(places) > MOST_DEPTH:
                raise self.written.too_deep()
            token, sides = items[places[0]][0], (items[: places[0]], items[places[0] + 1 :])
            return _call(arrow, token, *(self._operand(self._arrows(s, depth + 1), token) for s in sides))
        return _flat(_with_short_sums(items))


def _call(name: str, near: Token, left: _Item, right: _Item) -> _Item:
    return [*_added(f'"{name}" (', near), *left, *_added(",", near), *right, *_added(")", near)]


def _with_short_sums(items: list[_Item]) -> list[_Item]:
    """The parser nests a sum as deep as it is long, so the inner addends of a long one are bracketed."""
    signs = [
        i for i, item in enumerate(items) if item[0].word in ("+", "-") and i and _is_operand(items[i - 1])
    ]
    if len(signs) < _LONG_SUM:
        return items
    most, result, count = math.isqrt(len(signs)) + 1, items[: signs[0]], 0
    for sign, following in zip(signs, [*signs[1:], None], strict=True):
        addend, near = items[sign:following], items[sign][0]
        is_inner = following is not None and all(
            _is_operand(item) or item[0].word in _MULTIPLYING | {"+", "-", "."} for item in addend
        )
        if count and (count == most or not is_inner):
            result, count = [*result, _added(")", near)], 0
        result += [_added("+ ( 0", near)] * (is_inner and not count) + addend
        count += is_inner
    return result


def _is_operand(item: _Item) -> bool:
    word = item[0].word
    is_word = word[0].isalnum() or word[0] in "_'\"" or word[-1].isdigit()
    return len(item) > 1 or (is_word and word not in INFIX and word not in ("not", "isnull", "notnull"))
