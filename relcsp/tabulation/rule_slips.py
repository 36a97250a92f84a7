"""Errors for rules that cannot be parsed: where the slip is, and what was most likely meant."""

import re
from functools import cache

from relcsp.model.errors import InputError
from relcsp.tabulation.rule_text import INFIX, Token, Written
from relcsp.tabulation.sql_functions import connection

_SYMBOLS = {"&&": "AND", "!": "NOT", "->": "=>", "==>": "=>", "<->": "<=>", "=<": "<=", "===": "="}
# These could also be names.
_WORDS = {"implies": "=>", "requires": "=>", "iff": "<=>", "xor": "<>", "\u2264": "<=", "\u2265": ">="}
_WORDS |= {"\u2260": "<>", "excludes": "=> NOT"}
_AWAITING = INFIX | {"not", "+", "-"}


@cache
def _reserved_words() -> frozenset[str]:
    """Those that a rule has no use for."""
    with connection() as cursor:
        found = cursor.execute(
            "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category = 'reserved'"
        )
        return frozenset(word for (word,) in found.fetchall()) - _AWAITING - {"case", "true", "false", "null"}


def refuse_slips(written: Written, tokens: list[Token]) -> None:
    """Those that show in a single token, where the parser would point elsewhere."""
    if not tokens:
        raise InputError(f"{written.where} is empty")
    for text, word, start in tokens:
        if text[0] in "'\"" and text.count(text[0]) % 2:
            raise written.error(" has a quote that is never closed", start)
        if text[0] in "\u2018\u2019\u201c\u201d" and text[-1] in "\u2019\u201d":
            raise written.error(" has curly quotes: text goes in straight ones, as in 'red'", start)
        if word in _SYMBOLS:
            raise written.error(f" may not use {word}: write {_SYMBOLS[word]}", start)


def comma_error(written: Written, start: int) -> InputError:
    """For an expression at `start` that follows another."""
    if re.fullmatch(r"\d,\d", written.text[max(start - 2, 0) : start + 1]):
        return written.error(" has a comma in a number: write it like 1500 or 27.5", start - 1)
    is_list = re.search(r"(?i)\bin\s+[^\s(]", written.text[:start])
    hint = "put the list after IN in brackets" if is_list else "join conditions with AND or OR"
    return written.error(f" must be one expression: {hint}", start)


def unexpected(written: Written, tokens: list[Token], index: int) -> InputError:
    """The parser stopped at this token."""
    index = min(index, len(tokens) - 1)
    # It takes a word after an operand for an alias, and stops one token later.
    if (
        index > 1
        and _is_name(tokens[index - 1])
        and tokens[index - 2].word not in {*_AWAITING, "(", "[", ","}
    ):
        index -= 1
    token = tokens[index]
    if token.start >= len(written.text.rstrip()):
        return written.error(" ends too soon", token.start)
    shown = written.text[token.start :][: len(token.text)].split()[0]
    return written.error(f" cannot be read at {shown!r}{_hint(tokens, index)}", token.start)


def _is_name(token: Token) -> bool:
    return token.word in _WORDS or (
        token.word.isidentifier() and token.word not in {*_AWAITING, "case", "end"}
    )


def _hint(tokens: list[Token], index: int) -> str:
    token, before = tokens[index], tokens[max(index - 1, 0)]
    if token.word in _WORDS:
        return f"; for {token.word} write {_WORDS[token.word]}"
    if tokens[0].word == "if" and all(other.word != "then" for other in tokens):
        return "; IF needs a THEN"
    if token.word == "then":
        return "; THEN needs an IF"
    for keyword in (own.text.strip() for own in (token, before) if own.word in _reserved_words()):
        return f'; if {keyword} is a variable, write "{keyword}" in double quotes'
    if token.word in _AWAITING and index == len(tokens) - 1:
        return "; something must follow it"
    if before.word == "is":
        return "; compare with =, since IS goes only with NULL, TRUE and FALSE"
    if not _is_name(token) or not index:
        return ""
    if _is_name(before):
        return "; text goes in single quotes, and a name that has spaces in double quotes"
    return (
        "; a number takes no unit" if before.text[-1].isdigit() else "; an AND or OR may be missing before it"
    )
