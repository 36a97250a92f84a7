"""Parsing and vetting a rule. DuckDB parses it; only a tree made of the parts listed here is ever run."""

import json
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from relcsp.model.errors import InputError

Node = dict[str, Any]

# Each is deterministic, and its result is no longer than its arguments.
FUNCTIONS = frozenset(
    {"abs", "sign", "round", "floor", "ceil", "ceiling", "trunc", "sqrt", "pow", "power", "exp", "ln", "log"}
    | {"log2", "log10", "sin", "cos", "tan", "pi", "mod", "gcd", "lcm", "xor", "bit_count", "least"}
    | {"greatest", "if", "nullif", "lower", "upper", "length", "len", "left", "right", "substr", "substring"}
    | {"trim", "ltrim", "rtrim", "concat", "split_part", "strpos", "position", "instr", "contains"}
    | {"starts_with", "ends_with", "prefix", "suffix", "like_escape", "not_like_escape", "ilike_escape"}
    | {"regexp_matches", "regexp_full_match", "list_value", "list_contains", "row", "year", "month", "day"}
    | {"+", "-", "*", "/", "//", "%", "**", "^", "@", "&", "|", "~", "<<", ">>", "||", "^@"}
    | {"~~", "!~~", "~~*", "!~~*", "~~~"}
)
_OPERATORS = frozenset(
    {"OPERATOR_NOT", "OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL", "OPERATOR_COALESCE", "OPERATOR_TRY"}
    | {"COMPARE_IN", "COMPARE_NOT_IN", "ARRAY_EXTRACT", "ARRAY_CONSTRUCTOR"}
)
_TYPES = frozenset(
    {"BOOLEAN", "BOOL", "TINYINT", "SMALLINT", "INT", "INTEGER", "BIGINT", "HUGEINT", "FLOAT", "REAL"}
    | {"DOUBLE", "DECIMAL", "NUMERIC", "VARCHAR", "TEXT", "STRING", "DATE"}
)
_HARMLESS = frozenset({"COLUMN_REF", "CONSTANT", "COMPARISON", "CONJUNCTION", "BETWEEN", "CASE", "CAST"})
# DuckDB parses these functions as column names.
_AMBIENT = re.compile(
    r"current_(date|time|timestamp|user|role|schema|catalog)|localtime(stamp)?|session_user", re.I
)
_MOST_DEPTH = 100
_MOST_COPIES = 200


def query(statement: str, parameters: list[str]) -> Any:
    """Run a statement where it can reach no file, network or extension."""
    return _database().cursor().execute(statement, parameters)


@cache
def _database() -> Any:
    import duckdb

    settings: dict[str, Any] = {
        "enable_external_access": False,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "error_on_division_by_zero": False,
        "ieee_floating_point_ops": False,
        "threads": 1,
        "lock_configuration": True,
    }
    return duckdb.connect(config=settings)


def parse(text: str, where: str) -> Node:
    """The vetted tree of one expression, in which `x[0]` is a column name."""
    if "\0" in text or re.search("[\ud800-\udfff]", text):
        raise InputError(f"{where} holds a character that is not text")
    _refuse_deep_text(text, where)
    parsed = _parsed(text, where)
    if parsed["error"] and parsed.get("error_type") == "parser":
        raise InputError(
            f"{where} is not a SQL expression: {parsed['error_message']}. Text goes in single quotes, "
            "and a variable whose name is a keyword or has spaces in double quotes"
        )
    statements = [statement["node"] for statement in parsed.get("statements", ())]
    if len(statements) != 1 or _frame(statements[0]) != _frame(_template()["statements"][0]["node"]):
        raise InputError(f"{where} must be one SQL expression, not a query or a statement")
    tree, *others = statements[0]["select_list"]
    if others or tree["alias"]:
        raise InputError(
            f"{where} must be one SQL expression: join conditions with AND or OR, "
            "and put a name that has spaces in double quotes"
        )
    _vet(tree, text, where)
    return tree


def render(tree: Node) -> str:
    statement = _template()["statements"][0]
    whole = _template() | {"statements": [statement | {"node": statement["node"] | {"select_list": [tree]}}]}
    return _rendered(re.sub(r'("query_location\w*": )\d+', r"\g<1>0", json.dumps(whole)))


@lru_cache(maxsize=4096)
def _rendered(tree: str) -> str:
    """A statement takes a millisecond, and rules repeat the same few comparisons."""
    return query("SELECT json_deserialize_sql(?)", [tree]).fetchone()[0].removeprefix("SELECT ")


def children(node: Node) -> list[Node]:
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


def walk(tree: Node) -> Iterator[Node]:
    pending = [tree]
    while pending:
        yield (node := pending.pop())
        pending.extend(children(node)[::-1])


def references(tree: Node) -> list[Node]:
    return [node for node in walk(tree) if node["class"] == "COLUMN_REF"]


def name_of(reference: Node) -> str:
    return ".".join(reference["column_names"])


def _parsed(text: str, where: str) -> Node:
    try:
        return json.loads(query("SELECT json_serialize_sql(?)", [f"SELECT {text}"]).fetchone()[0])
    except RecursionError:
        raise _too_deep(where) from None


@cache
def _template() -> Node:
    return _parsed("1", "")


def _frame(select: Node) -> Node:
    return select | {"select_list": None}


def _too_deep(where: str) -> InputError:
    return InputError(f"{where} is nested too deeply: split it into several rules")


def _refuse_deep_text(text: str, where: str) -> None:
    """The parser copies the operand of `CASE operand WHEN` for each branch, before there is a tree to vet."""
    import duckdb

    data, depth, in_operand = text.encode(), 0, False
    for start, _ in duckdb.tokenize(text):
        token = re.match(rb"\w+|.|", data[start : start + 5].lower(), re.S)[0]  # type: ignore[index]
        depth += (token in (b"(", b"[", b"case")) - (token in (b")", b"]", b"end"))
        if depth > _MOST_DEPTH or (in_operand and token == b"case"):
            raise _too_deep(where)
        in_operand = token == b"case" or (in_operand and token != b"when")


def _vet(tree: Node, text: str, where: str) -> None:
    pending = [(tree, 1, 1)]
    while pending:
        node, depth, copies = pending.pop()
        _join_subscripts(node)
        if (fault := _fault(node, text)) is not None:
            raise InputError(f"{where} may not use {fault}")
        inner = children(node)
        # DuckDB may repeat the first operand of these for each of the others.
        repeats = node["type"] in ("COMPARE_IN", "COMPARE_BETWEEN") or node.get("function_name") == "nullif"
        first = copies * len(inner) if repeats else copies
        if depth > _MOST_DEPTH or (repeats and copies > 1 and first > _MOST_COPIES):
            raise _too_deep(where)
        pending.extend((child, depth + 1, copies if i else first) for i, child in enumerate(inner))


def _fault(node: Node, text: str) -> str | None:
    kind = node["class"]
    if kind == "COLUMN_REF" and _AMBIENT.fullmatch(name := name_of(node)) and f'"{name}"' not in text:
        return f"{name}: a rule depends on its variables alone"
    if kind == "FUNCTION":
        name = node["function_name"]
        if name.lower() not in FUNCTIONS or node["catalog"] or node["schema"] not in ("", "main"):
            return f"the function {name}(): a rule has only the usual deterministic ones on numbers and text"
        return None
    if kind == "TYPE":
        return None if node["type_name"].upper() in _TYPES else f"the type {node['type_name']}"
    if kind in _HARMLESS or (kind == "OPERATOR" and node["type"] in _OPERATORS):
        return None
    return "a subquery" if kind == "SUBQUERY" else f"this part of SQL: {node['type'].lower()}"


def _join_subscripts(node: Node) -> None:
    """Turn `x[0][1]` into a reference to the variable of that name."""
    inner, suffix = node, ""
    while inner["type"] == "ARRAY_EXTRACT":
        inner, index = inner["children"]
        if index["class"] != "CONSTANT" or index["literal"]["kind"] != "INTEGER":
            return
        suffix = f"[{index['literal']['text']}]{suffix}"
    if suffix and inner["class"] == "COLUMN_REF":
        joined = inner | {"column_names": [name_of(inner) + suffix]}
        node.clear()
        node.update(joined)
