"""Which notations a column's cells use: ranges, lists, exceptions, and words for any value."""

import re
from collections.abc import Sequence

from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.guessing.evidence import RuleText, singular, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.guessing.variables import SEPARATORS, Variable, Written, is_typed
from relcsp.formats.tables.marks import DASHES, is_absence
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import excepted, span_of, split
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.formats.tables.words import fold, is_number, members_of, readings_of
from relcsp.model import limits
from relcsp.model.errors import some_of

_SIGN = pattern(r"[^\w\0 .-]")
_NUMBER_AND_MORE = pattern(r"\0(?:-|\.|\d++[^\0])")
_WORD = pattern(
    r"[\0 ](?:or|and|not|ex|other|all|any|every|whatever|tous|up|under|over|above|below|from|between|at|"
    r"m[ia]|less|"
    r"more|greater|v\d|eur|usd|gbp|chf)"
)
# Values have these in their names as often as lists have them between their values.
_WEAK_SEPARATORS = ("/", " and ", "&", "+")


def guess_notation(uses: Sequence[Use], rules: RuleText) -> None:
    """`uses` are all the columns of one variable."""
    if uses[0].declares and not uses[0].sheet.typed_in and not uses[0].options.literal:
        _guess_stored_ranges(uses)
    if not any(map(_may_have_notation, uses)):
        return
    limits.check()
    variable = Variable(uses, rules, _Guess)
    variable.guess_versions()
    variable.guess_unit()
    for column in variable.columns:
        if column.odd and isinstance(column, _Guess):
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
    if not is_typed(use) or "".join(texts := use.cells.distinct()).isdigit():
        return False
    lines = "\0".join(["", *texts]).lower()
    return bool(_SIGN.search(lines) or _NUMBER_AND_MORE.search(lines) or _WORD.search(lines))


def _shown(texts: Sequence[str]) -> str:
    return some_of([text[:60] for text in texts], 2)


class _Guess(Written):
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

    def _is_known(self, text: str) -> bool:
        ranged = any(column.reading.ranges for column in self.variable.columns)
        return self.variable.label(text) in self.known or (
            ranged and bool(self.is_number(text) or span_of(text))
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
            p for p in self.parts if p not in spans and not (self.is_number(p) or amount_of(p) or span_of(p))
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
        if any(self.is_number(text) or span_of(text) for text in strays) or self.variable.is_ordered:
            return True
        if any(self.is_repeated([text]) for text in spans):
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
        if explicit and (self.numbers or any(map(self.is_lacking, spans))):
            return True
        return False if self.is_repeated(spans) and not explicit else None

    def _guess_lists(self) -> None:
        cells = {}
        for text in self.doubtful:
            exception = None if self.use.declares else excepted(text)
            for member in members_of(exception[0] if exception else text):
                if not span_of(member) and not is_absence(member):
                    cells[member] = text
        sure, plausible, example = list[str](), list[str](), ""
        for mark in (*SEPARATORS, *_WEAK_SEPARATORS):
            marks = [*sure, mark] if mark in _WEAK_SEPARATORS or mark == " or " else SEPARATORS
            lists = {
                text: parts for text in cells if mark in text.lower() and len(parts := split(text, marks)) > 1
            }
            verdicts = {
                text: self._is_list(text, parts, mark in _WEAK_SEPARATORS) for text, parts in lists.items()
            }
            # Among many descriptions with a comma, a few look like lists by chance.
            if 2 * list(verdicts.values()).count(False) > len(lists) and not any(map(self.is_lacking, lists)):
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
        numeric = all(self.is_number(part) or span_of(part) for part in parts)
        if self.use.declares:
            if self.is_repeated([text]) or (
                amount_of(text) and not all(self.is_repeated([part]) for part in parts)
            ):
                return False
            used = sum(
                self.is_repeated([part]) or f"'{fold(part)}'" in self.variable.rules.text for part in parts
            )
            return used == len(parts) if weak else bool(used or numeric or len(self.texts) == 1)
        if amount_of(text):  # 26,28 may be a number with a decimal comma.
            spelled = {f"{number.normalize():f}" for number in readings_of(text).values()}
            return (
                known == len(parts)
                and self.is_lacking(text)
                and not spelled & self.known
                and self.use.sheet.delimiter != ";"
            )
        if known == len(parts):
            if self.is_lacking(text):
                return True
            if weak:
                return False if numeric or self.is_repeated([text]) else None
            # In every table, or as a phrase such as cash or card, it may well be a value.
            everywhere = self.others and all(
                self.variable.label(text) in column.whole for column in self.others
            )
            return True if numeric or not (everywhere or " or " in text) else None
        if weak:
            return False
        if (numeric and (known or self.numbers or self.variable.is_ordered)) or (
            2 * known >= len(parts) and self.is_lacking(text)
        ):
            return True
        short = all(len(part.split()) <= 2 for part in parts)
        return None if (numeric or (known and short)) and not self.is_repeated([text]) else False

    def _recurring(self, lists: dict[str, list[str]], mark: str) -> list[str]:
        """Lists of short words, one of which is in different places, or under a name in the plural."""
        if mark in _WEAK_SEPARATORS or self.is_repeated(list(lists)) or any(map(amount_of, lists)):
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
            if (known and self.is_lacking(text)) or (exception[1] and (known or self.is_lacking(text))):
                sure.append(text)
            elif known and not is_absence(text):
                plausible.append(text)
            elif is_absence(text) or not self.is_lacking(text):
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
        if all(map(self.is_lacking, words)) or (self.reading.ranges and not self.others):
            if dashes and self.variable.declaration is None and not self.use.forbidden:
                self._doubt(f"{where}: {shown} is read as any value, but may mean none", as_any, as_value)
            else:
                self.reading.conclude("any", words, f"{where}: {shown} is read as any value")
        elif not dashes or (self.others and not self.is_repeated(words)):
            self._doubt(
                f"{where}: {shown} is read as a value of its own, but may mean any value", as_value, as_any
            )
