"""What a column's name suggests that it holds."""

from functools import lru_cache

from relcsp.formats.tables.amounts import is_cost_name
from relcsp.formats.tables.body import TOTAL_LABEL
from relcsp.formats.tables.guessing.evidence import words_of
from relcsp.formats.tables.patterns import pattern

_REMARKS = pattern(
    r"(?:\w+ ){0,2}(?:notes?|comments?|remarks?|instructions?|descriptions?|desc|descr|explanations?|"
    r"reasons?|"
    r"rationale|kommentar|bemerkung(?:en)?|anmerkung(?:en)?|beschreibung|commentaires?|remarques?|"
    r"comentarios?|observaciones|opmerking(?:en)?)(?: \d+| en| de| fr)?|why|details|info|message"
)
_LINK = pattern(
    r"(?:\w+ ){0,2}(?:urls?|hyperlinks?|links?|website|web page|images?|img|photos?|pictures?|data ?sheet)"
)
_IDENTIFIER = pattern(
    r"(?:\w+ )?(?:(?:part|article|art|item|order|catalog(?:ue)?|cat|material|product|stock|ref|drawing|rule|"
    r"row|line) "
    r"?(?:no|nr|num|numbers?|code|id|#)|sku|p ?n|mpn|ean|upc|gtin|barcode)|"
    r"id|code|ref|reference|no|nr|#|index|artikelnummer|teilenummer|référence"
)
_ATTRIBUTE = pattern(
    r"(?:supplier|vendor|manufacturer|status|stock|in stock|qty|quantity|name|label|owner|author|source|date|"
    r"lead ?time|delivery(?: time)?|(?:last )?(?:updated|modified|changed|checked|approved|reviewed|"
    r"added)(?: by| on)?|"
    r"valid from|revision|rev|currency|unit|uom|margin|discount)(?: (?:days|weeks))?"
)


def is_remarks_name(name: str) -> bool:
    return bool(_REMARKS.fullmatch(words_of(name)))


@lru_cache(maxsize=4096)
def kind_of_name(name: str) -> str | None:
    """One of remarks, link, identifier, cost and attribute: the last is anything said about a row."""
    if len(name) > 40 or len(name.rstrip("0123456789_")) < 2 - (name == "#"):
        return None
    words = words_of(name)
    for kind, names in (("remarks", _REMARKS), ("link", _LINK), ("identifier", _IDENTIFIER)):
        if names.fullmatch(words):
            return kind
    if is_cost_name(name):
        return "cost"
    return (
        "attribute"
        if _ATTRIBUTE.fullmatch(words) or TOTAL_LABEL.fullmatch(name) or words == "count"
        else None
    )
