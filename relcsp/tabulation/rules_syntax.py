"""SQL as a front end. DuckDB parses a rule, and only the parts listed here become terms."""

import json
import re
from bisect import bisect_right
from functools import cache
from itertools import accumulate
from typing import Any

from relcsp.model import limits
from relcsp.model.errors import InputError, suggestion
from relcsp.tabulation.rule_slips import comma_error, refuse_slips, unexpected
from relcsp.tabulation.rule_text import MOST_DEPTH, Written, as_sql
from relcsp.tabulation.sql_functions import connection
from relcsp.tabulation.terms import Call, Term, call, is_call, joined, literal, literal_of

Node = dict[str, Any]

# The functions that the terms have under another name, and how many arguments they take.
_RENAMED = {
    **{("+", 2): "add", ("-", 2): "sub", ("-", 1): "neg", ("+", 1): "add", ("*", 2): "mul", ("@", 1): "abs"},
    **{("//", 2): "div", ("%", 2): "mod", ("**", 2): "pow", ("^", 2): "pow", ("power", 2): "pow"},
    **{("ceiling", 1): "ceil", ("xor", 2): "bit_xor", ("=>", 2): "imp", ("<=>", 2): "iff"},
}
_ARITIES: dict[str, tuple[int, ...]] = {"if": (3,), "round": (1, 2), "trunc": (1, 2)}
_ARITIES |= dict.fromkeys(("mod", "pow", "power", "xor", "nullif", "/", "<<", ">>"), (2,))
_ARITIES |= dict.fromkeys(("abs", "sign", "floor", "ceil", "ceiling"), (1,))
# Each is deterministic, and its result is no longer than its arguments.
_FUNCTIONS = frozenset(
    {*_ARITIES, "sqrt", "exp", "ln", "log", "log2", "log10", "sin", "cos", "tan", "pi", "gcd", "lcm"}
    | {"bit_count", "least", "greatest", "lower", "upper", "length", "len", "left", "right", "substr"}
    | {"substring", "trim", "ltrim", "rtrim", "concat", "split_part", "strpos", "position", "instr"}
    | {"contains", "starts_with", "ends_with", "prefix", "suffix", "like_escape", "not_like_escape"}
    | {"ilike_escape", "regexp_matches", "regexp_full_match", "list_value", "list_contains", "row", "year"}
    | {"month", "day", "&", "|", "~", "||", "^@", "~~", "!~~", "~~*", "!~~*", "~~~"}
)
_OPERATORS = {
    **{
        "COMPARE_EQUAL": "eq",
        "COMPARE_NOTEQUAL": "ne",
        "COMPARE_LESSTHAN": "lt",
        "COMPARE_GREATERTHAN": "gt",
    },
    **{"COMPARE_LESSTHANOREQUALTO": "le", "COMPARE_GREATERTHANOREQUALTO": "ge", "COMPARE_BETWEEN": "between"},
    **{"COMPARE_NOT_DISTINCT_FROM": "same", "COMPARE_IN": "in", "OPERATOR_IS_NULL": "is_null"},
    **{"CONJUNCTION_AND": "and", "CONJUNCTION_OR": "or", "OPERATOR_NOT": "not", "CASE_EXPR": "if"},
    **{"OPERATOR_COALESCE": "coalesce", "OPERATOR_TRY": "try"},
    **{"ARRAY_EXTRACT": "array_extract", "ARRAY_CONSTRUCTOR": "list_value"},
}
_NEGATED = {"COMPARE_DISTINCT_FROM": "same", "COMPARE_NOT_IN": "in", "OPERATOR_IS_NOT_NULL": "is_null"}
_TYPES = frozenset(
    {"BOOLEAN", "BOOL", "TINYINT", "SMALLINT", "INT", "INTEGER", "BIGINT", "HUGEINT", "FLOAT", "REAL"}
    | {"DOUBLE", "DECIMAL", "NUMERIC", "VARCHAR", "TEXT", "STRING", "DATE"}
)
# DuckDB parses these functions as column names.
_AMBIENT = re.compile(
    r"current_(date|time|timestamp|user|role|schema|catalog)|localtime(stamp)?|session_user", re.I
)
_SELECT = "SELECT "
_MOST_COPIES = 200


def parse(written: Written) -> tuple[Term, dict[str, int]]:
    """The term, in which `x[0]` is a name, and where each name first stands in the text."""
    if found := re.search("[\0\ud800-\udfff]", written.text):
        raise InputError(f"{written.where} holds a character that is not text, after {found.start()} others")
    reader = _Reader(written)
    term = reader.term(reader.tree(), 0, 1)
    return term, dict(sorted(reader.names.items(), key=lambda item: item[1]))


def _parsed(sql: str) -> Node:
    with connection() as cursor:
        return json.loads(cursor.execute("SELECT json_serialize_sql(?)", [_SELECT + sql]).fetchone()[0])


@cache
def _bare_select() -> Node:
    return _parsed("1")["statements"][0]["node"] | {"select_list": None}


def _children(node: Node) -> list[Node]:
    """The expressions directly inside this one, wherever DuckDB keeps them."""
    found, pending = [], list(node.values())[::-1]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending.extend(item[::-1])
        elif isinstance(item, dict) and "class" in item:
            found.append(item)
        elif isinstance(item, dict):
            pending.extend(list(item.values())[::-1])
    return found


def _subscripted_name(node: Node) -> str | None:
    suffix = ""
    while node["type"] == "ARRAY_EXTRACT":
        node, index = node["children"]
        if index["class"] != "CONSTANT" or index["literal"]["kind"] != "INTEGER":
            return None
        suffix = f"[{index['literal']['text']}]{suffix}"
    return ".".join(node["column_names"]) + suffix if node["class"] == "COLUMN_REF" else None


def _is_sum(node: Node) -> bool:
    return node.get("function_name") in ("+", "-") and node["is_operator"] and len(node["arguments"]) == 2


def _equality(left: Term, right: Term) -> Term:
    """Rows of one length are equal where all their cells are."""
    match left, right:
        case Call("row", cells), Call("row", others) if len(cells) == len(others):
            return joined("and", [call("same", *pair) for pair in zip(cells, others, strict=True)])
    return call("eq", left, right)


class _Reader:
    def __init__(self, written: Written) -> None:
        self.written, self.tokens = written, as_sql(written)
        self.names: dict[str, int] = {}
        self._offsets = list(accumulate((len(t.text.encode()) for t in self.tokens), initial=len(_SELECT)))

    def tree(self) -> Node:
        refuse_slips(self.written, self.tokens)
        try:
            parsed = _parsed("".join(token.text for token in self.tokens))
        except RecursionError:
            raise self.written.too_deep() from None
        if parsed["error"] and parsed.get("error_type") == "parser":
            raise self._syntax_error(parsed)
        selects = [statement["node"] for statement in parsed.get("statements", ())]
        if len(selects) != 1 or selects[0] | {"select_list": None} != _bare_select():
            raise InputError(f"{self.written.where} must be one SQL expression, not a query or a statement")
        tree, *others = selects[0]["select_list"]
        if others:
            raise comma_error(self.written, self._start(others[0]))
        if tree["alias"]:
            raise unexpected(
                self.written,
                self.tokens,
                max(i for i, token in enumerate(self.tokens) if token.word not in ";,"),
            )
        return tree

    def term(self, node: Node, depth: int, copies: int) -> Term:
        limits.check()
        if (name := _subscripted_name(node)) is not None:
            return self._name(name, node)
        if node["class"] == "CONSTANT":
            return self._constant(node)
        if _is_sum(node):
            return self._sum(node, depth, copies)
        operator = self._operator(node)
        inner = [node["child"]] if node["class"] == "CAST" else _children(node)
        # DuckDB may repeat the first operand of these for each of the others.
        first = copies * len(inner) if operator in ("in", "between", "nullif") else copies
        if depth > MOST_DEPTH or (first > copies > 1 and first > _MOST_COPIES):
            raise self.written.too_deep()
        arguments = [self.term(child, depth + 1, copies if i else first) for i, child in enumerate(inner)]
        term: Term = Call(operator, tuple(arguments))
        if operator == "in" and is_call(arguments[0], "row"):
            term = joined("or", [_equality(arguments[0], row) for row in arguments[1:]])
        elif operator == "in":
            term = call("in", arguments[0], call("set", *arguments[1:]))
        elif operator == "eq":
            term = _equality(*arguments)
        return call("not", term) if node["type"] in _NEGATED else term

    def _sum(self, node: Node, depth: int, copies: int) -> Term:
        """A chain of + and - is one term, however long."""
        addends = []
        while _is_sum(node):
            sign, (node, right) = node["function_name"], _children(node)
            addend = self.term(right, depth + 1, copies)
            addends.append(addend if sign == "+" else call("neg", addend))
        return call("add", self.term(node, depth + 1, copies), *reversed(addends))

    def _name(self, name: str, node: Node) -> str:
        while node["type"] == "ARRAY_EXTRACT":
            node = node["children"][0]
        if _AMBIENT.fullmatch(name) and f'"{name}"' not in self.written.text:
            raise self._refusal(node, f"{name}: a rule depends on its variables alone")
        self.names[name] = min(self._start(node), self.names.get(name, len(self.written.text)))
        return name

    def _constant(self, node: Node) -> Term:
        kind, text = node["literal"]["kind"], node["literal"].get("text", "")
        if kind in ("INTEGER", "NUMERIC"):
            return literal(0, text.replace("_", ""))
        if kind not in ("STRING", "BOOLEAN", "NULL_LITERAL"):
            raise self._refusal(node, f"a {kind.lower()} constant")
        return literal(text if kind == "STRING" else text == "true" if kind == "BOOLEAN" else None)

    def _operator(self, node: Node) -> str:
        if node["class"] == "FUNCTION":
            return self._function(node)
        if node["class"] == "CAST":
            return self._cast(node)
        if (operator := _OPERATORS.get(node["type"]) or _NEGATED.get(node["type"])) is None:
            part = (
                "a subquery" if node["class"] == "SUBQUERY" else f"this part of SQL: {node['type'].lower()}"
            )
            raise self._refusal(node, part)
        return operator

    def _function(self, node: Node) -> str:
        name, count = node["function_name"].lower(), len(node["arguments"])
        is_plain = not (node["catalog"] or node["distinct"]) and node["schema"] in ("", "main")
        if not is_plain or len(_children(node)) != count or any(a.get("name") for a in node["arguments"]):
            raise self._refusal(node, f"this form of call to {name}()")
        if (name, count) in _RENAMED:
            return _RENAMED[name, count]
        if name not in _FUNCTIONS:
            closest = {"min": "least", "max": "greatest", "sum": "+"}.get(name)
            hint = (
                f"; use {closest}"
                if closest
                else suggestion(name, [f for f in _FUNCTIONS if f[0] == name[0]])
            )
            usual = "a rule has only the usual deterministic ones on numbers and text"
            raise self._refusal(node, f"the function {name}(): {usual}{hint}")
        if count not in (counts := _ARITIES.get(name, (count,))) or (
            name in ("least", "greatest") and not count
        ):
            wanted = " or ".join(map(str, counts)) if count not in counts else "some"
            raise self.written.error(
                f": {name}() takes {wanted} argument{'s' * (wanted != '1')}, not {count}", self._start(node)
            )
        return name

    def _cast(self, node: Node) -> str:
        """The operator is `::TYPE`, or `?::TYPE` if a failure gives NULL."""
        target = node["type_expr"]
        sizes = [
            literal_of(self._constant(size)) for size in _children(target) if size["class"] == "CONSTANT"
        ]
        if (name := target["type_name"].upper()) not in _TYPES or len(sizes) < len(_children(target)):
            raise self._refusal(node, f"the type {target['type_name']}")
        return f"{'?' * node['try_cast']}::{name}" + (f"({', '.join(map(str, sizes))})" if sizes else "")

    def _index(self, offset: int) -> int:
        return max(bisect_right(self._offsets, offset) - 1, 0)

    def _start(self, node: Node) -> int:
        index = self._index(node.get("query_location", 0))
        return self.tokens[index if index < len(self.tokens) else 0].start

    def _refusal(self, node: Node, what: str) -> InputError:
        return self.written.error(f" may not use {what}", self._start(node))

    def _syntax_error(self, parsed: Node) -> InputError:
        if "location" not in parsed or "syntax error" not in parsed["error_message"]:
            return InputError(f"{self.written.where} is not a SQL expression: {parsed['error_message']}")
        return unexpected(self.written, self.tokens, self._index(json.loads(parsed["location"])[0]))
