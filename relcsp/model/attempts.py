"""The scheduler behind both `auto`s: it works through a list of attempts until one settles the problem.

Allowances are in rows and units of work, never in seconds, so that one thread is reproducible: a problem
always compiles to the same circuit, and a seed always draws the same samples from it.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from relcsp.model.errors import TooLargeError

Found = TypeVar("Found")
# What a way finds, as it finds it. It returns True once there is nothing more to find.
Findings: TypeAlias = Generator[Found, None, bool]


@dataclass(frozen=True)
class Attempt(Generic[Found]):
    """Run `way(attempt)` if `when()` holds. The way keeps within `rows` in a relation, and within `work`.

    A way that outgrows its allowance raises `TooLargeError`, and is abandoned unless it is the `last` hope.
    """

    name: str
    way: Callable[["Attempt[Found]"], Findings[Found]]
    why: str
    _: KW_ONLY
    when: Callable[[], bool] = lambda: True
    rows: float = math.inf
    work: float = math.inf
    last: bool = False


def schedule(attempts: Iterable[Attempt[Found]], stats: dict[str, Any]) -> Iterator[Found]:
    """All that the attempts find. If none settles the problem, the last failure is raised."""
    failure = TooLargeError("no method can answer within the limits")
    for attempt in attempts:
        try:
            if attempt.when():
                stats.update(chosen=attempt.name, why=attempt.why)
                if (yield from attempt.way(attempt)):
                    return
        except TooLargeError as error:
            if attempt.last:
                raise
            stats.setdefault("abandoned", []).append(f"{attempt.name}: {error}")
            # Without its traceback, which would keep the abandoned relations in memory.
            failure = TooLargeError(*error.args)
    raise failure


def settled(*found: Found) -> Findings[Found]:
    yield from found
    return True
