"""Evaluates a core term on arrays of values, exactly or not at all."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import UnsupportedError
from relcsp.tabulation.terms import MEMBERSHIPS, Call, Term


def require_fit(size: float) -> None:
    if size >= 2**62:
        raise UnsupportedError("expressions whose values can exceed 62 bits are not supported")


def magnitude(values: Array) -> int:
    return max(int(values.max()), -int(values.min()))


def _add(a: Array, b: Array) -> Array:
    require_fit(magnitude(a) + magnitude(b))
    return np.add(a, b, dtype=np.int64)


def _multiply(a: Array, b: Array) -> Array:
    require_fit(magnitude(a) * magnitude(b))
    return np.multiply(a, b, dtype=np.int64)


def _remainder(a: Array, b: Array) -> Array:
    """A guard excludes a divisor of 0, so any result will do for it."""
    return np.fmod(a, np.where(b == 0, 1, b), dtype=np.int64)


def _quotient(a: Array, b: Array) -> Array:
    return (a - _remainder(a, b)) // np.where(b == 0, 1, b)


def _power(a: Array, b: Array) -> Array:
    require_fit(magnitude(a) ** min(max(int(b.max()), 0), 64))
    powers = np.power(a, np.where(b < 0, b % 2, b), dtype=np.int64)
    return np.where((b < 0) & (np.abs(a) != 1), 0, powers)


_BINARY: dict[str, Callable[[Array, Array], Array]] = {
    "add": _add,
    "mul": _multiply,
    "div": _quotient,
    "mod": _remainder,
    "pow": _power,
    "min": np.minimum,
    "max": np.maximum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and": np.logical_and,
    "or": np.logical_or,
}


def evaluate(term: Term, values: Mapping[str, Array]) -> Array:
    """The arrays, none of them empty, broadcast against each other. Conditions come out as Booleans."""
    if isinstance(term, str):
        return values[term]
    if isinstance(term, int):
        require_fit(abs(term))
        return np.array(term, np.int64)
    limits.check()
    name, arguments = term
    if name in MEMBERSHIPS:
        return _is_member(evaluate(arguments[0], values), arguments[1]) == (name == "in")
    results = (evaluate(argument, values) for argument in arguments)
    if name == "abs":
        return np.abs(next(results))
    if name == "if":
        return np.where(next(results), next(results), next(results))
    return reduce(_BINARY[name], results)


def _is_member(values: Array, collection: Term) -> Array:
    assert isinstance(collection, Call)
    listed = np.array(collection.arguments, np.int64)
    if collection.operator == "set":
        return np.isin(values, listed)
    return (listed[0] <= values) & (values <= listed[1])
