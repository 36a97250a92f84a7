"""The order of version numbers, in which 3.10 comes after 3.9."""

import re

_EARLY = re.compile("dev|a|alpha|b|beta|c|rc|pre|preview")


def version_key(text: str) -> tuple[tuple[int, int, str], ...]:
    """Trailing zeros make no difference, and a pre-release comes before its release.

    >>> sorted(["3.10", "v3.9", "3.10rc1", "3.9.1"], key=version_key)
    ['v3.9', '3.9.1', '3.10rc1', '3.10']
    >>> version_key("3.0") == version_key("3")
    True
    """
    key: list[tuple[int, int, str]] = []
    for part in [*re.findall(r"[0-9]{1,30}|[^\W\d_]+", re.sub(r"^v(?=\d)", "", text.lower())), ""]:
        if part.isdigit():
            key.append((3, int(part), ""))
            continue
        while len(key) > 1 and key[-1] == (3, 0, ""):
            key.pop()
        key.append((0 if _EARLY.fullmatch(part) else 2 if part else 1, 0, part))
    return tuple(key)
