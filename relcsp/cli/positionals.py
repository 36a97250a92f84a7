"""Lets INPUT or QUERY follow a flag that takes a list, which argparse would let swallow them."""

import argparse
import os
import re
from collections.abc import Sequence

_CHOICE = re.compile(r"[^\s=]+=.*", re.S)


def with_positionals_freed(parser: argparse.ArgumentParser, words: Sequence[str]) -> list[str]:
    """If positional arguments are missing, the last words of lists are taken for them."""
    flags = {flag: action for action in parser._actions for flag in action.option_strings}
    missing = sum(not action.option_strings and action.nargs is None for action in parser._actions)
    # Each flag with the words after it. Those before the first flag, or after `--`, have none.
    runs: list[tuple[str, list[str]]] = [("", [])]
    for word in words:
        if runs[-1][0] != "--" and (word == "--" or word.partition("=")[0] in flags):
            runs.append((word, []))
        else:
            runs[-1][1].append(word)
    for flag, after in runs:
        takes = flags[flag].nargs if flag in flags else 0
        missing -= 0 if takes == "+" else max(len(after) - (takes is None), 0)
    result: list[str] = []
    for flag, after in reversed(runs):
        kept = len(after)
        while flag in flags and flags[flag].nargs == "+" and missing > 0 and kept > 1:
            if _CHOICE.fullmatch(after[kept - 1]) and not os.path.exists(after[kept - 1]):
                break
            kept, missing = kept - 1, missing - 1
        if kept < len(after):
            result[:0] = [*(f"{flag}={word}" for word in after[:kept]), *after[kept:]]
        else:
            result[:0] = [flag] * bool(flag) + after
    return result
