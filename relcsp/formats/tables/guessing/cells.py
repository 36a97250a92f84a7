"""Which notations the cells of a variable use: ranges, lists, exceptions, units, versions and any value."""

import re
from collections.abc import Sequence
from functools import cached_property

from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.guessing.evidence import RuleText, singular, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.marks import DASHES, is_absence
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import Span, excepted, span_of, split
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.formats.tables.words import fold, is_number, label_of, members_of, readings_of
from relcsp.model import limits
from relcsp.model.errors import some_of
from relcsp.model.versions import version_key

# Only a text that has one of these can be more than a plain word or number.
_NOTATION = pattern(
    r"(?i)[,;\n/<>=≤≥⩽⩾≠!\[\]()+&~\u2026\u2013\u2014$€£¥]|\.\.|\d ?-|^-+$|\.\d+[.0]|^[-+]?\d[\d.]* ?[^\d.]|"
    r"\b(?:or|and|not|except|excluding|other|all|alle|any|anything|every\w*|whatever|tous|don't|up|"
    r"under|over|"
    r"above|below|from|between|at|m(?:in|ax)(?:imum)?|less|more|greater)\b"
)
_SIGN = pattern(r"[^\w\0 .-]")
_NUMBER_AND_MORE = pattern(r"\0(?:-|\.|\d++[^\0])")
_WORD = pattern(
    r"[\0 ](?:or|and|not|ex|other|all|any|every|whatever|tous|up|under|over|above|below|from|between|at|"
    r"m[ia]|less|"
    r"more|greater|v\d|eur|usd|gbp|chf)"
)
_ANY = pattern(
    r"[(<\[]?(?:(?:all|any|alle|tous|every)(?: (.+?))?|anything|everything|whatever|don't care)[)>\]]?"
)
_SEPARATORS = (",", ";", "\n", " or ")
# Values have these in their names as often as lists have them between their values.
_WEAK_SEPARATORS = ("/", " and ", "&", "+")
_VERSIONS_NAME = pattern(r"\b(?:versions?|ver|release|firmware)\b")
_VERSION = pattern(r"v?\d+(?:\.\d+)*(?:[.-]?[a-z]+\d*)?")
_MOST_TO_WEIGH = 20_000


def guess_notation(uses: Sequence[Use], rules: RuleText) -> None:
    """`uses` are all the columns of one variable."""
    if uses[0].declares and not uses[0].sheet.typed_in and not uses[0].options.literal:
        _guess_stored_ranges(uses)
    if not any(map(_may_have_notation, uses)):
        return
    limits.check()
    variable = _Variable(uses, rules)
    variable.guess_versions()
    variable.guess_unit()
    for column in variable.columns:
        if column.odd:
            column.guess()


def _guess_stored_ranges(uses: Sequence[Use]) -> None:
    """Stored text has no notation, except for a declaration's ranges of integers."""
    texts = uses[0].cells.distinct()
    if any(".." in text for text in texts) and all(
        re.fullmatch(r"-?\d+(?: ?\.\. ?-?\d+)?", text) for text in texts
    ):
        labelled = (use.cells.distinct() for use in uses[1:] if use.cells.filled.values.dtype == object)
        if not any(".." in text for own in labelled for text in own):
            uses[0].reading.assume("ranges", True)


def _may_have_notation(use: Use) -> bool:
    """A quick test. Words and numbers have none, and neither have codes such as A-17 or p17."""
    if not _is_typed(use) or "".join(texts := use.cells.distinct()).isdigit():
        return False
    lines = "\0".join(["", *texts]).lower()
    return bool(_SIGN.search(lines) or _NUMBER_AND_MORE.search(lines) or _WORD.search(lines))


def _is_typed(use: Use) -> bool:
    return use.sheet.typed_in and use.cells.filled.values.dtype == object and not use.options.literal


def _ends(text: str) -> list[str]:
    return span.ends() if (span := span_of(text)) else [text]


def _shown(texts: Sequence[str]) -> str:
    return some_of([text[:60] for text in texts], 2)


class _Variable:
    def __init__(self, uses: Sequence[Use], rules: RuleText) -> None:
        self.name = uses[0].name
        self.columns = [_Column(use, self) for use in uses]
        self.declaration = self.columns[0] if uses[0].declares else None
        self.type = next((use.reading.type for use in uses if use.reading.type), None)
        self.rules, self.unit = rules, ""
        self.doubted: set[str] = set()

    @cached_property
    def is_ordered(self) -> bool:
        """Whether a setting or a rule takes it for a number or a version."""
        return self.type in ("numbers", "versions") or self.rules.orders(self.name)

    def guess_versions(self) -> None:
        if self.type or not any("." in text for column in self.columns for text in column.odd):
            return
        texts = {end for c in self.columns for part in c.parts for end in _ends(part)}
        dotted = {text for text in texts if re.fullmatch(r"v?\d+\.\d+", text)}
        if not all(_VERSION.fullmatch(text) or not re.search(r"\d", text) for text in texts):
            return
        short = {text.partition(".")[0] for text in dotted if text[-2] == "." and text[-1] != "0"}
        odd = sorted(
            text for text in dotted if re.search(r"\.[1-9]0$", text) and text.partition(".")[0] in short
        )
        longer = [text for text in texts if re.fullmatch(r"v?\d{1,3}\.\d{1,2}\.\d{1,2}(?:\D.*)?", text)]
        use = next((c.use for c in self.columns if odd and odd[0] in c.parts), self.columns[0].use)
        if longer and (odd or len(longer) > 1 or _VERSIONS_NAME.search(words_of(self.name))):
            use.reading.type = self.type = "versions"  # Such values were text all along.
        elif odd and _VERSIONS_NAME.search(words_of(self.name)):
            use.reading.conclude(
                "type", "versions", f"{use.where} is read as versions, so {odd[0]} comes after {odd[0][:-2]}9"
            )
            self.type = "versions"
        elif odd and odd[0][:-1] not in dotted and kind_of_name(self.name) != "cost":
            use.reading.doubt(
                f"{use.where}: {odd[0]} is read as the number {odd[0][:-1]}, but may be a version after "
                f"{odd[0][:-2]}9",
                Choice("type", "numbers", "they are numbers"),
                Choice("type", "versions", "they are versions"),
            )

    def guess_unit(self) -> None:
        """Numbers with a unit are text, as long as nothing needs them as numbers."""
        if self.type in ("text", "versions") or not any(
            re.search(r"\d", t) for c in self.columns for t in c.odd
        ):
            return
        units: dict[_Column, set[str]] = {}
        for column in self.columns:
            units[column] = set()
            for part in column.parts:
                if None in (amounts := list(map(amount_of, _ends(part)))) and not (
                    is_absence(part) or self.is_any(part) or part == "*"
                ):
                    return
                units[column] |= {amount.unit for amount in amounts if amount}
        if len(found := set().union(*units.values()) - {""}) != 1:
            return
        # In shoe sizes, 10W is not 10.
        if any("" in own and len(own) > 1 and column.has_twins for column, own in units.items()):
            return
        bare = any(own == {""} for own in units.values())
        ranged = any(c.spans for c in self.columns) and any(not c.spans and own for c, own in units.items())
        spellings = {part for column in self.columns for part in column.parts}
        respelled = len({amount_of(part) or part for part in spellings}) < len(set(map(fold, spellings)))
        if (
            bare
            or ranged
            or respelled
            or (self.is_ordered and kind_of_name(self.name) != "cost")
            or self.type
        ):
            (self.unit,) = found
            for column in (column for column, own in units.items() if self.unit in own):
                text = f"{column.use.where} is read as numbers, in {self.unit}"
                column.use.reading.conclude("unit", self.unit, text)

    def is_any(self, text: str) -> bool:
        """As in all, and any colour."""
        if (match := _ANY.fullmatch(fold(text))) is None:
            return text in DASHES
        return match[1] is None or singular(match[1]) in (
            *words_of(self.name).split(),
            singular(words_of(self.name)),
            "value",
        )

    def label(self, text: str) -> str:
        amount = amount_of(text) if self.unit else None
        return label_of(amount.number if amount else text)


class _Column:
    def __init__(self, use: Use, variable: _Variable) -> None:
        self.use, self.variable, self.reading = use, variable, use.reading

    @cached_property
    def texts(self) -> list[str]:
        return self.use.cells.distinct()

    @cached_property
    def odd(self) -> list[str]:
        """The cells that may be in some notation."""
        found = filter(_NOTATION.search, self.texts) if _is_typed(self.use) else ()
        return [text for text in found if not text.startswith("'")][:_MOST_TO_WEIGH]

    @cached_property
    def members(self) -> list[str]:
        """The cells, and the members of their sets."""
        if not _is_typed(self.use):
            return self.texts
        return [member for text in self.texts for member in (members_of(text) if "|" in text else [text])]

    @cached_property
    def parts(self) -> set[str]:
        """The values and ranges that it would name if it used every notation."""
        odd = set(self.odd)
        found = {text for text in self.texts[:_MOST_TO_WEIGH] if text not in odd}
        for text in self.odd:
            limits.check()
            for member in members_of((excepted(text) or [text])[0]):
                whole = span_of(member) or amount_of(member)
                found.update([member] if whole else split(member, _SEPARATORS))
        return found

    @cached_property
    def spans(self) -> list[str]:
        """The parts that could be ranges."""
        return (
            sorted(
                part for part in self.parts if _is_ascending(span_of(part), self.variable.type == "versions")
            )
            if self.odd
            else []
        )

    @cached_property
    def whole(self) -> set[str]:
        """The labels of its cells as they stand."""
        return set(map(self.variable.label, self.members))

    @property
    def named(self) -> set[str]:
        """The labels of its values, as far as its notation is known."""
        lists = [text for text in self.odd if self.reading.lists and text not in (self.reading.labels or ())]
        label = self.variable.label
        parts = {
            label(part)
            for text in lists
            for member in members_of(text)
            for part in split(member, self.reading.lists or ())
        }
        return (self.whole - set(map(label, lists))) | parts if lists else self.whole

    @cached_property
    def others(self) -> "list[_Column]":
        return [column for column in self.variable.columns if column is not self]

    @cached_property
    def numbers(self) -> bool:
        """Whether it has a number that stands alone."""
        return any(map(self._is_number, self.members))

    @property
    def has_twins(self) -> bool:
        """Whether it has a number both alone and with something after it."""
        return any(
            match[0] != text and match[0] in self.parts
            for text in self.odd
            if (match := re.match(r"[\d.]+", text))
        )

    @cached_property
    def is_complete(self) -> bool:
        """Whether it names every value that a solution can have."""
        open_cells = any(self.variable.is_any(text) or excepted(text) for text in self.odd)
        return self.use.declares or not (
            self.use.forbidden or open_cells or "*" in self.members or self.use.cells.empty is not None
        )

    def guess(self) -> None:
        limits.check()
        declared = self.variable.declaration
        self.declared = declared.named if declared and declared is not self else set()
        self.known = set().union(*(column.named for column in self.variable.columns))
        self.doubtful = [text for text in self.odd if self.variable.label(text) not in self.declared]
        self._guess_ranges()
        self._guess_lists()
        if not self.use.declares:
            self._guess_exceptions()
            self._guess_any()
        if self.reading.ranges or self.reading.lists or self.reading.exceptions:
            self._keep_labels([text for text in self.odd if text not in self.doubtful])

    def _doubt(self, text: str, taken: Choice, other: Choice) -> None:
        """One note, and one setting, serve all of a variable's columns."""
        name, readings = taken.name, [column.reading for column in self.others]
        if stated := [getattr(reading, name) for reading in readings if name in reading.given]:
            self.reading.assume(name, taken.value if bool(stated[0]) == bool(taken.value) else other.value)
        elif taken.value or name not in self.variable.doubted:
            self.variable.doubted.add(name)
            self.reading.doubt(text, taken, other)

    def _keep_labels(self, texts: list[str]) -> None:
        if texts:
            self.reading.assume("labels", list(dict.fromkeys([*(self.reading.labels or ()), *texts])))

    def _is_number(self, text: str) -> bool:
        if self.variable.type == "versions":
            return bool(_VERSION.fullmatch(text))
        return is_number(text) or bool(self.variable.unit and amount_of(text))

    def _is_lacking(self, text: str) -> bool:
        """Whether, as a value, it could be in no solution."""
        label = self.variable.label(text)
        complete = [column for column in self.others if column.is_complete]
        allowing = [column for column in self.others if not column.use.forbidden]
        if self.use.forbidden and allowing and not any(label in column.whole for column in allowing):
            return True
        return any(label not in column.whole for column in complete)

    def _is_repeated(self, texts: Sequence[str]) -> bool:
        """Whether another table spells them the same way, as it would labels."""
        return any(all(self.variable.label(text) in column.whole for text in texts) for column in self.others)

    def _is_known(self, text: str) -> bool:
        ranged = any(column.reading.ranges for column in self.variable.columns)
        return self.variable.label(text) in self.known or (
            ranged and bool(self._is_number(text) or span_of(text))
        )

    def _guess_ranges(self) -> None:
        variable = self.variable
        declared = variable.declaration
        is_label = declared is not None and declared is not self and not declared.reading.ranges
        spans = [text for text in self.spans if not (is_label and variable.label(text) in self.declared)]
        if not spans or variable.type == "text" or kind_of_name(variable.name) == "identifier":
            return
        if declared is not None and declared.reading.ranges:
            self.doubtful += [
                text for text in self.odd if text not in self.doubtful and re.search(r"\d", text)
            ]
        words = [
            p for p in self.parts if p not in spans and not (self._is_number(p) or amount_of(p) or span_of(p))
        ]
        if any(re.search(r"\d", word) for word in words) or len(
            [w for w in words if not (is_absence(w) or variable.is_any(w) or w == "*")]
        ) > len(spans):
            return
        explicit = all(re.search(r"\.\.|step|\d to \d", text) for text in spans)
        if self.use.declares:
            found = self._are_declared_ranges(spans, explicit)
        else:
            found = self._are_ranges(spans, explicit)
        usual = all(re.fullmatch(r"-?\d+\.\.-?\d+(?: step \d+)?", text) for text in spans)
        if found and (explicit if self.use.declares else usual and declared and declared.reading.ranges):
            self.reading.assume("ranges", True)
        elif found:
            self.reading.conclude(
                "ranges", True, f"{self.use.where}: cells such as {_shown(spans)} are read as ranges"
            )
        elif found is None:
            self._doubt(
                f"{self.use.where}: cells such as {_shown(spans)} are read as labels, but may be ranges "
                "of numbers",
                Choice("ranges", False, "they are labels"),
                Choice(
                    "ranges",
                    True,
                    "they are ranges, over the values that a domains table or other cells give",
                ),
            )

    def _are_declared_ranges(self, spans: list[str], explicit: bool) -> bool | None:
        strays = [
            m for column in self.others for m in column.members if self.variable.label(m) not in self.whole
        ]
        if any(self._is_number(text) or span_of(text) for text in strays) or self.variable.is_ordered:
            return True
        if any(self._is_repeated([text]) for text in spans):
            return explicit and len(self.parts) == 1
        return True if explicit else None

    def _are_ranges(self, spans: list[str], explicit: bool) -> bool | None:
        variable = self.variable
        if (declared := variable.declaration) is not None:
            return bool(declared.reading.ranges or declared.numbers)
        if all(text.endswith("+") for text in spans) and self.has_twins:
            return None
        numbers = any(
            c.numbers and not all(variable.label(text) in c.whole for text in spans) for c in self.others
        )
        if numbers or variable.is_ordered or any("step" in text for text in spans):
            return True
        if any(column.reading.ranges for column in self.others):
            return True
        if explicit and (self.numbers or any(map(self._is_lacking, spans))):
            return True
        return False if self._is_repeated(spans) and not explicit else None

    def _guess_lists(self) -> None:
        cells = {}
        for text in self.doubtful:
            exception = None if self.use.declares else excepted(text)
            for member in members_of(exception[0] if exception else text):
                if not span_of(member) and not is_absence(member):
                    cells[member] = text
        sure, plausible, example = list[str](), list[str](), ""
        for mark in (*_SEPARATORS, *_WEAK_SEPARATORS):
            marks = [*sure, mark] if mark in _WEAK_SEPARATORS or mark == " or " else _SEPARATORS
            lists = {
                text: parts for text in cells if mark in text.lower() and len(parts := split(text, marks)) > 1
            }
            verdicts = {
                text: self._is_list(text, parts, mark in _WEAK_SEPARATORS) for text, parts in lists.items()
            }
            # Among many descriptions with a comma, a few look like lists by chance.
            if 2 * list(verdicts.values()).count(False) > len(lists) and not any(
                map(self._is_lacking, lists)
            ):
                verdicts = {}
            if found := [text for text, verdict in verdicts.items() if verdict]:
                sure, example = [*sure, mark], example or found[0]
            elif found := [text for text, verdict in verdicts.items() if verdict is None] or self._recurring(
                lists, mark
            ):
                plausible.append(mark)
                example = example if sure or plausible[1:] else found[0]
        if sure:
            self.reading.conclude(
                "lists", sure, f"{self.use.where}: cells such as {_shown([example])} are read as lists"
            )
        elif plausible:
            self._doubt(
                f"{self.use.where}: cells such as {_shown([example])} are read as one value each, but may "
                "be lists",
                Choice("lists", [], "each cell is one value"),
                Choice("lists", plausible, "they are lists"),
            )
        for member, text in cells.items() if self.reading.lists else ():
            parts = split(member, self.reading.lists or ())
            whole = (
                is_number(member) and ("lists" not in self.reading.given or self.use.sheet.delimiter == ";")
            ) or ("lists" not in self.reading.given and any(len(p.split()) > 3 for p in parts))
            if len(parts) > 1 and member == text and whole and not self._is_list(member, parts, False):
                self._keep_labels([text])

    def _is_list(self, text: str, parts: list[str], weak: bool) -> bool | None:
        known = sum(map(self._is_known, parts))
        numeric = all(self._is_number(part) or span_of(part) for part in parts)
        if self.use.declares:
            if self._is_repeated([text]) or (
                amount_of(text) and not all(self._is_repeated([part]) for part in parts)
            ):
                return False
            used = sum(
                self._is_repeated([part]) or f"'{fold(part)}'" in self.variable.rules.text for part in parts
            )
            return used == len(parts) if weak else bool(used or numeric or len(self.texts) == 1)
        if amount_of(text):  # 26,28 may be a number with a decimal comma.
            spelled = {f"{number.normalize():f}" for number in readings_of(text).values()}
            return (
                known == len(parts)
                and self._is_lacking(text)
                and not spelled & self.known
                and self.use.sheet.delimiter != ";"
            )
        if known == len(parts):
            if self._is_lacking(text):
                return True
            if weak:
                return False if numeric or self._is_repeated([text]) else None
            # In every table, or as a phrase such as cash or card, it may well be a value.
            everywhere = self.others and all(
                self.variable.label(text) in column.whole for column in self.others
            )
            return True if numeric or not (everywhere or " or " in text) else None
        if weak:
            return False
        if (numeric and (known or self.numbers or self.variable.is_ordered)) or (
            2 * known >= len(parts) and self._is_lacking(text)
        ):
            return True
        short = all(len(part.split()) <= 2 for part in parts)
        return None if (numeric or (known and short)) and not self._is_repeated([text]) else False

    def _recurring(self, lists: dict[str, list[str]], mark: str) -> list[str]:
        """Lists of short words, one of which is in different places, or under a name in the plural."""
        if mark in _WEAK_SEPARATORS or self._is_repeated(list(lists)) or any(map(amount_of, lists)):
            return []
        if not all(len(part.split()) <= 2 for parts in lists.values() for part in parts):
            return []
        places = {(fold(part), place) for parts in lists.values() for place, part in enumerate(parts)}
        plural = singular(words_of(self.use.title)) != words_of(self.use.title)
        return list(lists) if plural or len(places) > len(dict(places)) or mark == "\n" else []

    def _guess_exceptions(self) -> None:
        sure, plausible, labels = [], [], []
        for text in self.doubtful:
            if (exception := excepted(text)) is None:
                continue
            parts = [
                part
                for member in members_of(exception[0])
                for part in split(member, self.reading.lists or ())
            ]
            known = all(map(self._is_known, parts))
            if (known and self._is_lacking(text)) or (exception[1] and (known or self._is_lacking(text))):
                sure.append(text)
            elif known and not is_absence(text):
                plausible.append(text)
            elif is_absence(text) or not self._is_lacking(text):
                labels.append(text)
        if sure:
            self.reading.conclude(
                "exceptions", True, f"{self.use.where}: {sure[0]!r} is read as every other value"
            )
        elif plausible and len(self.known) > 2:
            self._doubt(
                f"{self.use.where}: {plausible[0]!r} is read as a value of its own, but may mean every "
                "other value",
                Choice("exceptions", False, "it is a value"),
                Choice("exceptions", True, "it means every other value"),
            )
        self._keep_labels(labels if self.reading.exceptions else [])

    def _guess_any(self) -> None:
        words = [text for text in self.doubtful if self.variable.is_any(text)]
        if not words or len(self.known) == len(words):
            return
        where, shown = self.use.where, some_of(words)
        as_value, as_any = Choice("any", [], "it is a value"), Choice("any", words, "it means any value")
        dashes = all(word in DASHES for word in words)
        if all(map(self._is_lacking, words)) or (self.reading.ranges and not self.others):
            if dashes and self.variable.declaration is None and not self.use.forbidden:
                self._doubt(f"{where}: {shown} is read as any value, but may mean none", as_any, as_value)
            else:
                self.reading.conclude("any", words, f"{where}: {shown} is read as any value")
        elif not dashes or (self.others and not self._is_repeated(words)):
            self._doubt(
                f"{where}: {shown} is read as a value of its own, but may mean any value", as_value, as_any
            )


def _is_ascending(span: Span | None, versions: bool) -> bool:
    """Codes such as 105-12 are no ranges."""
    if span is None or span.low is None or span.high is None:
        return span is not None
    if versions:
        return version_key(span.low) <= version_key(span.high)
    low, high = (readings_of(amount.number) if (amount := amount_of(end)) else {} for end in span.ends())
    return any(low[mark] <= high[mark] for mark in low if mark in high)
