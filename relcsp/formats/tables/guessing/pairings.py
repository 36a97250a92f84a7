"""Whether a table lists pairs of values that exclude or require each other."""

import re

from relcsp.formats.tables.guessing.evidence import GENERIC, Evidence, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.pairs import TARGET_ROLES, labels_in, relation_of
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use

_REQUIRING = pattern(
    r"\b(?:require[ds]?|requirements?|dependenc(?:y|ies)|prerequisites?|implications?|needs)\b"
)
_CLAUSE = pattern(r"(?i)(if|when|then)[\s_:]+(.+)")
_MOST_COLUMNS, _MOST_SAMPLED = 12, 200


def may_be_pairs(table: Table, evidence: Evidence) -> bool:
    """Whether its wording says so, whatever its values are."""
    small = table.sheet.typed_in and len(table.columns) <= _MOST_COLUMNS
    return table.reading.layout == "pairs" or (
        table.reading.layout is None and small and _roles(table, evidence)[1]
    )


def guess_pairs(table: Table, evidence: Evidence) -> None:
    reading = table.reading
    if reading.layout not in (None, "pairs") or not (reading.layout or table.sheet.typed_in):
        return
    if reading.layout is None and len(table.columns) > _MOST_COLUMNS:
        return
    roles, evident = _roles(table, evidence)
    values = [use for use, role in roles.items() if role in ("if", *TARGET_ROLES)]
    if len(values) < 2 or "if" not in roles.values():
        return
    owners = {use: _owners(use, evidence) for use in values}
    found = [owner for own in owners.values() for owner in own]
    share = sum(owner is not None for owner in found) / max(len(found), 1)
    variables = set(found) - {None}
    if reading.layout is None:
        _choose(
            table,
            roles,
            evident,
            share >= 0.5 and len(variables) > 1,
            any(len(set(o) - {None}) > 1 for o in owners.values()),
        )
    if reading.layout != "pairs":
        return
    table.require_rows()
    if not variables:
        reading.assume("new_options", True)
    for use in table.columns:
        if use not in roles and not kind_of_name(use.title) and any(_owners(use, evidence)):
            text = f"{use.where} names values, but is left out of the pairs"
            use.reading.doubt(
                text,
                Choice("role", "ignore", "it says nothing"),
                Choice("role", "if", "it is a further condition"),
            )
        use.reading.role = roles.get(use, "ignore")
        if (name := _variable_in(use, evidence)) and name != use.title:
            use.reading.assume("name", name)
    first = values[0]
    if first.cells.empty is not None and list(roles.values()).count("if") == 1 and not first.options.empty:
        first.reading.conclude("empty", "above", f"{first.where}: an empty cell repeats the value above it")


def _choose(table: Table, roles: dict[Use, str], evident: bool, known: bool, mixed: bool) -> None:
    reading, where = table.reading, table.sheet.where
    verbs = " or ".join(
        dict.fromkeys(role[:-1] for role in roles.values() if role in ("excludes", "requires"))
    )
    meaning = f"each row names values that {verbs or 'exclude or require'} each other"
    meaning = "each row names a value and what it requires" if verbs == "require" else meaning
    rows, pairs = Choice("layout", "rows", "its columns are variables"), Choice("layout", "pairs", meaning)
    if evident and known:
        reading.conclude("layout", "pairs", f"{where}: {meaning}")
    elif evident or (known and mixed):
        reading.doubt(
            f"{where} is read as a table of combinations, but may list pairs of values", rows, pairs
        )


def _roles(table: Table, evidence: Evidence) -> tuple[dict[Use, str], bool]:
    """The columns' roles if it lists pairs, and whether some word of it says so."""
    stated = table.reading.layout is not None
    if not stated and all(evidence.is_declared(use.title) for use in table.columns):
        return {}, False
    roles = {use: role for use in table.columns if (role := _role(use, evidence)) is not None}
    for use in [use for use, role in roles.items() if role == "relation"]:
        roles |= {
            other: "" for other in table.columns[max(use.index - 1, 0) : use.index + 2] if other not in roles
        }
    plain = [use for use in table.columns if roles.get(use) == ""]
    evident = any(role in ("relation", *TARGET_ROLES) for role in roles.values())
    requiring, forbidden = bool(_REQUIRING.search(words_of(table.name))), table.reading.role == "forbidden"
    if set(TARGET_ROLES).isdisjoint(roles.values()):
        size = len(plain) + list(roles.values()).count("if")
        named = not evident and not stated and any(_is_variable(use, evidence) for use in plain)
        several = evident or stated or (forbidden and all(GENERIC.fullmatch(use.key) for use in plain))
        if not plain or size < 2 or (size > 2 and not several) or named:
            return {}, False
        # Of three values that exclude each other, the last may be missing.
        roles[plain.pop(0 if size > 2 and not evident else -1)] = "then"
        roles |= dict.fromkeys(plain if not evident else plain[-1:], "if")
        evident = evident or requiring or forbidden
    if "relation" not in roles.values():
        says_then = any(words_of(use.title).startswith("then") for use in roles)
        verb = "requires" if (requiring or says_then) and not forbidden else "excludes"
        roles |= {use: verb for use, role in roles.items() if role == "then"}
    last = max(use.index for use, role in roles.items() if role in TARGET_ROLES)
    before = [use for use in plain if use.index < last and not roles[use]]
    known = [use for use in before if any(_owners(use, evidence))]
    roles |= dict.fromkeys(known or (before[:1] if "if" not in roles.values() else []), "if")
    return {use: roles[use] for use in table.columns if roles.get(use)}, evident


def _role(use: Use, evidence: Evidence) -> str | None:
    """Empty for a column of values whose part is yet to be seen, and None for one of remarks."""
    texts, first_word = use.cells.distinct(), words_of(use.title).partition(" ")[0]
    if use.reading.role not in (None, "variable") or (use.reading.role and not use.table.reading.layout):
        return use.reading.role
    if 0 < len(texts) < 20 and all(relation_of(text) and len(text) > 1 for text in texts):
        return "relation"
    if _names_variables(use, evidence):
        return "names"
    if len(use.title) > 1 and (relation := _relation_in(use.title)) and not evidence.is_declared(use.title):
        return relation
    if role := {"if": "if", "when": "if", "then": "then", "unless": "unless", "except": "unless"}.get(
        first_word
    ):
        return role
    return (
        ""
        if kind_of_name(use.title) is None or (not use.index and evidence.elsewhere(use.title, use.table))
        else None
    )


def _is_variable(use: Use, evidence: Evidence) -> bool:
    """Other lists of pairs may have a column Option too."""
    if not GENERIC.fullmatch(use.key):
        return evidence.is_variable(use.title, use.table)
    return any(
        not other.forbidden and evidence.labels(use) <= evidence.labels(other) | {"*"}
        for other in evidence.elsewhere(use.title, use.table)
    )


def _relation_in(title: str) -> str | None:
    """As in Excludes, and Excluded colours."""
    words = words_of(title).split()
    return relation_of(title) or (
        relation_of(" ".join(words[:-1])) if len(words) > 1 and len(words[0]) > 1 else None
    )


def _variable_in(use: Use, evidence: Evidence) -> str | None:
    """As in If model, and Excluded colours."""
    named = clause[2] if (clause := _CLAUSE.fullmatch(use.title)) else use.title
    return evidence.spelling(named, use.table) or evidence.spelling(named.rpartition(" ")[2], use.table)


def _names_variables(use: Use, evidence: Evidence) -> bool:
    """Whether each cell names the variable whose value is in the next column."""
    texts, columns = use.cells.distinct(), use.table.columns
    if not 0 < len(texts) <= _MOST_SAMPLED or use.index + 1 == len(columns):
        return False
    theirs = [evidence.elsewhere(text, use.table) for text in texts]
    following = evidence.labels(columns[use.index + 1]) if all(theirs) else frozenset()
    return any(following & evidence.labels(other) for others in theirs for other in others)


def _owners(use: Use, evidence: Evidence) -> list[str | None]:
    """For some of the column's values, the variable that has it or is called so."""

    def owner(label: str) -> str | None:
        name = re.split(r"\s*[=:]", label)[0]
        own = [name for name in evidence.owners(label, use.table) if not _relation_in(name)]
        own = [name for name in own if evidence.is_declared(name) or not GENERIC.fullmatch(words_of(name))]
        return next(iter(own), name if evidence.is_variable(name, use.table) else None)

    texts = use.cells.distinct()[:_MOST_SAMPLED]
    return [
        owner(label)
        for text in texts
        if text != "*"
        for label in ([text] if owner(text) else labels_in(text))
    ]
