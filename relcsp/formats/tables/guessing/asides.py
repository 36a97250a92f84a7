"""Which columns are no variables, but costs or details."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from relcsp.formats.tables.amounts import amount_of, costs_nothing, without_unit
from relcsp.formats.tables.guessing.evidence import Evidence, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use, determine, row_keys
from relcsp.formats.tables.words import fold
from relcsp.model import limits

_PART_OF_A_PRICE = pattern("(?:base |basic |extra |additional |option )?price|surcharge|upcharge|supplement")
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
    _doubt_parts_of_a_price({name: uses for (kind, name), uses in groups.items() if kind == "cost"})
    for (kind, _), uses in groups.items():
        in_domains = [use for use in uses if use.table.reading.role == "domains"]
        own = [use for use in uses if use not in in_domains]
        if not own or evidence.is_declared(own[0].name):
            continue
        if kind == "cost":
            _guess_costs(own, in_domains)
        elif own[0].name not in evidence.rules:
            _guess_details(kind, own)


def _doubt_parts_of_a_price(costs: dict[str, list[Use]]) -> None:
    """Base price in one table and Price in another are mostly meant to add up."""
    parts = {name: uses for name, uses in costs.items() if _PART_OF_A_PRICE.fullmatch(words_of(name))}
    whole = min(parts, key=lambda name: (name != "price", -len(parts[name])), default="")
    for name, uses in parts.items():
        if name != whole and {use.table for use in uses}.isdisjoint(use.table for use in parts[whole]):
            other = parts[whole][0]
            for use in filter(_has_costs, uses):
                use.reading.doubt(
                    f"{use.where} is not added to {other.name!r} of {other.sheet.where}",
                    Choice("name", use.name, "they are two costs"),
                    Choice("name", other.name, "they add up"),
                )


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


def _guess_costs(uses: list[Use], in_domains: list[Use]) -> None:
    """One table's prices can stay a variable, since that is a cost as it is. Several would be joined."""
    stated = [use for use in uses if use.reading.role == "cost"]
    pinned = any(use.reading.role == "variable" for use in uses)
    uses = [use for use in uses if use.reading.role is None]
    if not uses or not all(map(_has_costs, uses)):
        return
    if len(uses) == 1 and not stated and not in_domains:
        return None if pinned else _guess_lone_cost(uses[0])
    if not stated and _is_looked_up(uses, in_domains):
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


def _is_looked_up(uses: list[Use], in_domains: list[Use]) -> bool:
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
            if not _is_determined(use) and not _shared(use, uses):
                break
    else:
        fewest, *more = sorted(amounts.values(), key=len)
        same = "0" not in fewest and all(fewest == own or (len(fewest) > 1 and fewest < own) for own in more)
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


def _guess_details(kind: str, uses: list[Use]) -> None:
    if any(use.reading.role == "variable" for use in uses):
        return
    if len(uses) > 1 and (joins := _joins(kind, uses)) is not False:
        if joins is None:
            for use in uses[1:]:
                text = f"{use.where} is read as a variable, so it must agree with {uses[0].where}"
                use.reading.doubt(text, _VARIABLE, _DETAIL)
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
        elif len(uses) == 1 and ("desc" in use.key or _may_be_values(use)) and not _is_determined(use):
            use.reading.doubt(
                f"{use.where} is read as a variable, since it alone tells some rows apart", _VARIABLE, _DETAIL
            )
        else:
            shows = "is left out of so large a table" if use.table.on_disk else "travels with its row"
            use.reading.conclude(
                "role", "detail", f"{use.where} is no variable: it {shows}, and joins no table"
            )


def _may_be_values(use: Use) -> bool:
    """A note may be one of music, and a link one of fibre. Remarks are longer, and most rows have none."""
    short = all(
        len(text.split()) < 3 and not re.search(r"\w[./]\w", text) for text in use.cells.distinct()[:200]
    )
    return short and use.cells.empty is None and not re.search("comment|remark|reason", use.key)


def _joins(kind: str, uses: list[Use]) -> bool | None:
    """Whether columns of one name are what joins their tables. None: perhaps."""
    linked, keyed = all(_shared(use, uses) for use in uses), any(map(_is_key, uses))
    if kind in ("remarks", "link") and (linked or not (keyed or all(map(_may_be_values, uses)))):
        return False
    if not all(use.sheet.typed_in for use in uses):
        # Programs write these, with the keys that they mean. Only texts with nothing in common are no key.
        first, second, *others = (use.cells.filled.values for use in uses)
        return bool(others) or not first.dtype == second.dtype == object or not set(first).isdisjoint(second)
    labels = [
        set(re.split(r"\s*[|,;\n]\s*", "|".join(use.cells.distinct()).lower())) - {"*", ""} for use in uses
    ]
    shared = [(len(a & b), min(len(a), len(b))) for a, b in combinations(labels, 2)]
    if not any(2 * common >= size > 0 for common, size in shared):
        return None if any(common for common, _ in shared) else False
    if kind in ("remarks", "link") and not keyed:
        return None
    if kind == "identifier" and all(map(_numbers_rows, uses, labels)):
        return False if linked else None
    about_rows = linked and not keyed and not any(use.forbidden for use in uses)
    return (
        None
        if about_rows and all(map(_is_determined, uses)) and (kind == "attribute" or _differ(labels))
        else True
    )


def _numbers_rows(use: Use, labels: set[str]) -> bool:
    if len(labels) != len(use.sheet.numbers) or "1" not in labels:
        return False
    return use.cells.texts().tolist() == list(map(str, range(1, len(labels) + 1)))


def _differ(labels: list[set[str]]) -> bool:
    """Whether each has values that the others lack, so that a join would lose rows of all."""
    return not any(a <= b or b <= a for a, b in combinations(labels, 2))
