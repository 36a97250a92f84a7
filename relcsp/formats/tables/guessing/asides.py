"""Which columns are no variables, but costs or details."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from relcsp.formats.tables.amounts import amount_of, costs_nothing, without_unit
from relcsp.formats.tables.guessing.evidence import Evidence, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use, determine, row_keys
from relcsp.formats.tables.words import fold
from relcsp.model import limits

_VARIABLE = Choice("role", "variable", "it is a variable, which joins the tables that have it")
_DETAIL = Choice("role", "detail", "it only travels with its row")
_COST = Choice("role", "cost", "it is a cost on this table's rows")


def guess_roles(evidence: Evidence) -> None:
    groups: dict[tuple[str, str], list[Use]] = defaultdict(list)
    for table in evidence.tables:
        limits.check()
        for use in table.columns if table.reading.layout != "lists" else ():
            if use.role in ("variable", "cost") and (kind := kind_of_name(use.name) or _kind_of_cells(use)):
                groups[kind, fold(without_unit(use.name)) if kind == "cost" else use.key].append(use)
    for (kind, _), uses in groups.items():
        in_domains = [use for use in uses if use.table.reading.role == "domains"]
        own = [use for use in uses if use not in in_domains]
        if not own or evidence.is_declared(own[0].name):
            continue
        if kind == "cost":
            _guess_costs(own, in_domains, evidence)
        elif own[0].name not in evidence.rules:
            _guess_details(kind, own, evidence)


def _kind_of_cells(use: Use) -> str | None:
    values = use.cells.filled.values
    is_link = (
        values.dtype == object and len(values) and str(values[0]).startswith(("http://", "https://", "www."))
    )
    return "link" if is_link and all(str(value).startswith(("http", "www.")) for value in values) else None


def _others(use: Use) -> list[Use]:
    """The columns of its table that could be what it is about."""
    asides = ("remarks", "link", "cost")
    return [
        other
        for other in use.table.variables()
        if other is not use and kind_of_name(other.name) not in asides
    ]


def _is_key(use: Use) -> bool:
    """Whether the table is about it: it comes first."""
    others = _others(use)
    return not others or use.index < others[0].index


def _is_determined(use: Use, by: Sequence[Use] | None = None) -> bool:
    if use.table.on_disk:
        return True
    keys = row_keys(
        [other.cells.codes() for other in (_others(use) if by is None else by)], len(use.sheet.numbers)
    )
    return determine(keys, use.cells.codes())


def _amounts(use: Use) -> set[str]:
    return {
        amount.number.rstrip("0").rstrip(".,") if "." in amount.number else amount.number
        for amount in map(amount_of, use.cells.distinct())
        if amount
    }


def _has_costs(use: Use) -> bool:
    if use.cells.filled.values.dtype.kind in "if":
        return not use.cells.filled.sets
    texts = use.cells.distinct()
    words = [text for text in texts if not amount_of(text) and not costs_nothing(text)]
    plain = not any(span_of(word) or "|" in word or word == "*" for word in words)
    return plain and 2 * len(words) <= len(texts) and (len(words) < len(texts) or use.cells.empty is not None)


def _guess_costs(uses: list[Use], in_domains: list[Use], evidence: Evidence) -> None:
    """One table's prices can stay a variable, since that is a cost as it is. Several would be joined."""
    stated = [use for use in uses if use.reading.role == "cost"]
    uses = [use for use in uses if use.reading.role is None]
    if not uses or not all(map(_has_costs, uses)):
        return
    if len(uses) == 1 and not stated and not in_domains:
        return _guess_lone_cost(uses[0])
    if not stated and _is_looked_up(uses, in_domains, evidence):
        return None
    titles = {use.key for use in (*uses, *stated, *in_domains)}
    name = without_unit((in_domains or stated or uses)[0].name) if len(titles) > 1 else None
    for use in (*uses, *stated, *in_domains) if name else ():
        use.reading.assume("name", name)
    for use in uses:
        use.table.require_rows()
        if use.forbidden:
            use.reading.conclude(
                "role", "ignore", f"{use.where} is left out, since forbidden rows have no cost"
            )
        else:
            use.reading.conclude(
                "role", "cost", f"{use.where} is a cost on its rows, and joins no other table"
            )
    return None


def _guess_lone_cost(use: Use) -> None:
    if _is_key(use) or use.forbidden:
        return
    if use.table.reading.optional or (use.cells.empty is not None and not use.options.empty):
        use.table.require_rows()
        empty = "; an empty cell costs nothing" * (use.cells.empty is not None)
        use.reading.conclude("role", "cost", f"{use.where} is a cost on its rows{empty}")
    elif (
        re.search("price|cost", use.key)
        and use.sheet.typed_in
        and (not _is_determined(use) or _may_overlap(use))
    ):
        text = f"{use.where} is read as a variable, so a combination with two of them counts twice"
        use.reading.doubt(text, _VARIABLE._replace(meaning="each is a solution of its own"), _COST)


def _may_overlap(use: Use) -> bool:
    """Whether a row with a wildcard or a set holds what another row prices differently."""
    others = _others(use)
    if (
        use.table.on_disk
        or len(use.sheet.numbers) > 1000
        or not any("*" in t or "|" in t for o in others for t in o.cells.distinct())
    ):
        return False
    codes = use.cells.codes()
    meet = codes[:, None] != codes
    for other in others:
        sets = [set(map(str.strip, text.split("|"))) for text in [*other.cells.distinct(), ""]]
        cells = np.array([["*" in a | b or bool(a & b) for b in sets] for a in sets])
        meet &= cells[np.ix_(other.cells.codes(), other.cells.codes())]
    return bool(meet.any())


def _is_looked_up(uses: list[Use], in_domains: list[Use], evidence: Evidence) -> bool:
    """Whether one table takes the prices of another as its key, so that they are a variable."""
    if len(uses) == 1:
        return _is_key(uses[0]) or uses[0].forbidden
    if any(use.table.on_disk for use in uses):
        for use in uses:
            use.table.require_rows()
    amounts = {use: _amounts(use) for use in uses}
    for use in uses:
        theirs = set().union(*(own for other, own in amounts.items() if other is not use))
        if 2 * len(amounts[use] & theirs) > len(amounts[use]):
            if _is_key(use) or use.forbidden:
                return True
            if not _is_determined(use) and not _shares_a_variable(use, uses):
                break
    else:
        same = len({frozenset(own) for own in amounts.values()}) == 1 and "0" not in amounts[uses[0]]
        if in_domains or not same or not all(_is_determined(use, _shared(use, uses) or None) for use in uses):
            return False
    use = uses[-1]
    text = (
        f"{use.where} has the same numbers as {uses[0].where}, so it is read as one variable that joins them"
    )
    use.reading.doubt(text, _VARIABLE, _COST._replace(meaning="each table has its own, and they add up"))
    return True


def _shared(use: Use, uses: list[Use]) -> list[Use]:
    """The other columns of its table that the tables of `uses` have too."""
    theirs = {other.key for each in uses if each is not use for other in _others(each)}
    return [other for other in _others(use) if other.key in theirs and not kind_of_name(other.name)]


def _shares_a_variable(use: Use, uses: list[Use]) -> bool:
    return bool(_shared(use, uses))


def _guess_details(kind: str, uses: list[Use], evidence: Evidence) -> None:
    if any(use.reading.role == "variable" for use in uses):
        return
    if len(uses) > 1 and (joins := _joins(kind, uses, evidence)) is not False:
        if joins is None:
            text = f"{uses[-1].where} is read as a variable, so it must agree with {uses[0].where}"
            for use in uses[1:]:
                use.reading.doubt(
                    text if use is uses[-1] else text.replace(uses[-1].where, use.where), _VARIABLE, _DETAIL
                )
        return
    for use in uses:
        if use.reading.role is not None or not _others(use):
            continue
        if use.forbidden:
            use.reading.conclude("role", "ignore", f"{use.where} is no variable, and is left out")
        elif (
            len(uses) == 1
            and kind in ("identifier", "attribute")
            and (use.cells.empty is None or kind == "attribute")
        ):
            continue  # It joins nothing, and as a variable it can be chosen.
        elif len(uses) == 1 and "desc" in use.key and not _is_determined(use):
            use.reading.doubt(
                f"{use.where} is read as a variable, since it alone tells some rows apart", _VARIABLE, _DETAIL
            )
        else:
            shows = "is left out of so large a table" if use.table.on_disk else "travels with its row"
            use.reading.conclude(
                "role", "detail", f"{use.where} is no variable: it {shows}, and joins no table"
            )


def _joins(kind: str, uses: list[Use], evidence: Evidence) -> bool | None:
    """Whether columns of one name are what joins their tables. None: perhaps."""
    linked = all(_shares_a_variable(use, uses) for use in uses)
    if kind in ("remarks", "link") and (linked or not any(_is_key(use) for use in uses)):
        return False
    if any(not use.sheet.typed_in for use in uses):
        # Programs write these, with the keys that they mean. Only texts with nothing in common are no key.
        texts = [use.cells.filled.values for use in uses]
        return (
            any(t.dtype != object for t in texts)
            or not set(texts[0].tolist()).isdisjoint(texts[1].tolist())
            or len(uses) > 2
        )
    labels = [evidence.labels(use) - {"*"} for use in uses]
    overlap = any(2 * len(a & b) >= min(len(a), len(b)) > 0 for i, a in enumerate(labels) for b in labels[:i])
    if not overlap:
        return (
            None
            if kind == "attribute" and any(a & b for i, a in enumerate(labels) for b in labels[:i])
            else False
        )
    numbering = all(
        use.cells.distinct() == list(map(str, range(1, len(use.sheet.numbers) + 1)))
        or evidence.labels(use) == set(map(str, range(1, len(use.sheet.numbers) + 1)))
        for use in uses
    )
    if kind == "identifier" and numbering:
        return (
            False
            if linked
            else None
            if words_of(uses[0].name) != "id" or len(set(map(len, labels))) > 1
            else True
        )
    if (
        kind == "attribute"
        and linked
        and not any(_is_key(u) or u.forbidden for u in uses)
        and all(map(_is_determined, uses))
    ):
        return None
    return True
