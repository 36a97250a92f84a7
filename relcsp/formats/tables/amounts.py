"""Numbers with a unit or a currency."""

import re
from decimal import Decimal
from typing import NamedTuple

from relcsp.formats.tables.marks import DASHES, STANDARD, mark_text
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.words import Notation, fold, is_number, readings_of
from relcsp.model.errors import InputError
from relcsp.model.values import Value

Cost = int | Decimal

CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₺]|EUR|USD|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|"
    r"HUF|BRL|MXN|ZAR|euros?|dollars?|kr\.?|zł|Kč|Rs\.?|Fr\."
)
UNIT = (
    r"[µμmcdk]?m[²³23]?|in\.?|inch(?:es)?|[\"\u201d\u2033]|ft|feet|[mk]?g|grams?|kgs|t|lbs?\.?|oz|[mcd]?l|"
    r"litres?|"
    r"liters?|gal|[mk]?[WVA]h?|hp|PS|k?Nm?|[kMG]?Hz|[kMGT]i?B|bar|psi|[kM]?Pa|rpm|°[CF]?|%|ms|s|sec|"
    r"min|h|hrs?|"
    r"hours?|days?|weeks?|months?|years?|yrs?|gsm|g/m[²2]|km/h|mph|m/s|dB|cc|pcs|lm"
)
_AMOUNT = pattern(
    rf"(?i)([-+\u2212]?) ?(?:({CURRENCY})\s?)?([-+\u2212]?[\d.,][\d.,\s'\u2019]*?(?:e[-+]?\d+)?)([.,](?=-)|"
    r")(?:(?<=[.,])-+)?"
    rf"\s?({CURRENCY}|{UNIT})?"
)
_DIGIT = pattern("[0-9]")
_UNIT_ALONE = pattern(rf"(?i)[(\[]?(?:in )?(?:{CURRENCY}|{UNIT})[)\]]?")
_UNIT_IN_NAME = pattern(
    rf"(?i)\s*[(\[](?:in )?(?:{CURRENCY}|{UNIT})(?:/\w{{1,4}})?[)\]]$|[\s_,/]+(?:in )?(?:{CURRENCY}|{UNIT})$|"
    r"^[$€£]\s*"
)
_SAME_UNITS = {
    **{"eur": "€", "euro": "€", "euros": "€", "usd": "$", "us$": "$", "dollar": "$", "dollars": "$"},
    **{"gbp": "£", "lbs": "lb", "kgs": "kg", "gram": "g", "grams": "g", "inch": "in", "inches": "in"},
    **{'"': "in", "\u201d": "in", "\u2032\u2032": "in"},
}
_COST_NAME = pattern(
    r"(?:^|[\W_])(?:price|cost|surcharge|upcharge|premium price|supplement|fee|msrp|rrp|weight|mass|"
    r"\w*preis|kosten|gewicht|prix|poids|precio|peso|prezzo|prijs|pris|preço|cena)s?(?:$|[\W_])"
)
_NO_COST_NAME = pattern(
    r"range|band|class|group|tier|level|cent(?:re|er)|code|limit|max|min|capacity|type|font"
)
_NOTHING = DASHES | STANDARD | {"free", "no charge", "no cost", "n/c", "nc", "foc"}


class Amount(NamedTuple):
    number: str
    unit: str


def amount_of(text: str) -> Amount | None:
    """The number as typed, and its unit, if any, in one spelling."""
    if text.isascii() and text.isdigit():
        return Amount(text, "") if is_number(text) else None
    if not _DIGIT.search(text):
        return None
    if bracketed := re.fullmatch(r"\((.*\d.*)\)", text):  # As accountants write a negative one.
        text = f"-{bracketed[1]}"
    if len(text) > 60 or not (match := _AMOUNT.fullmatch(text)):
        return None
    number = re.sub(r"\s", "\xa0", match[1] + match[3].strip() + (match[4] and f"{match[4]}00")).replace(
        "\u2212", "-"
    )
    return Amount(number, unit_key(match[2] or match[5] or "")) if is_number(number) else None


def unit_key(unit: str) -> str:
    return _SAME_UNITS.get(bare := fold(unit).rstrip("."), bare)


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(CURRENCY, unit, re.I))


def is_unit(text: str) -> bool:
    return bool(_UNIT_ALONE.fullmatch(text))


def without_unit(name: str) -> str:
    """A column's name without the unit that it states: Width for Width (mm)."""
    return _UNIT_IN_NAME.sub("", name) or name


def unit_in_name(name: str) -> str:
    stated = name.replace(without_unit(name), "", 1).strip(" _,/()[]").removeprefix("in ")
    return unit_key(stated) if is_unit(stated) else ""


def is_cost_name(name: str) -> bool:
    words = fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(_COST_NAME.search(words)) and not _NO_COST_NAME.search(words)


def costs_nothing(text: str) -> bool:
    return mark_text(text) in _NOTHING


def cost_of(item: Value, notation: Notation) -> tuple[Cost, str]:
    """The exact number and its unit. The caller places the error."""
    if not isinstance(item, str):
        if isinstance(item, bool):
            raise InputError(f"{item!r} is not a number")
        return _exact(Decimal(repr(item))), ""
    if costs_nothing(item):
        return 0, ""
    text, unit = amount_of(item) or (item, "")
    readings = readings_of(text)
    if unit and len(readings) == 1:
        return _exact(*readings.values()), unit
    if unit in ("$", "£") and not notation.chosen_mark:
        return _exact(readings["."]), unit
    if (number := notation.number(text)) is None:
        raise InputError(f"{item!r} is not a number")
    return _exact(number), unit


def _exact(number: Decimal) -> Cost:
    return int(number) if number == int(number) else number
