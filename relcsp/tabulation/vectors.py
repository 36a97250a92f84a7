"""Evaluates a core term on arrays of values, exactly or not at all."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import UnsupportedError
from relcsp.model.values import Domain
from relcsp.tabulation.terms import MEMBERSHIPS, Call, Term

_MOST_BITS = 2**13


class Tabled(str):
    """An operator that looks its result up, by where its arguments are in `domains`. Equal ones are alike."""

    results: Array
    domains: Sequence[Domain]

    def at(self, arguments: Sequence[Array]) -> Array:
        index = np.zeros((), np.int64)
        for domain, values in zip(self.domains, map(np.asarray, arguments), strict=True):
            positions = domain.locate(values.astype(np.int64).ravel()).reshape(values.shape)
            index = index * domain.size + np.maximum(positions, 0)
        return np.asarray(self.results[index], self.results.dtype)


def tabled(results: Array, domains: Sequence[Domain], arguments: Sequence[Term]) -> Term:
    """The term with these results for the arguments' values in `domains`, the last changing fastest."""
    if (results == results[0]).all():
        return int(results[0])
    if results.dtype == object and magnitude(results) < 2**62:
        results = results.astype(np.int64)
    data = repr(results.tolist()).encode() if results.dtype == object else results.tobytes()
    operator = Tabled(f"{hashlib.blake2b(data).hexdigest()} {results.dtype} {list(map(id, domains))}")
    operator.results, operator.domains = results, domains
    return Call(operator, tuple(arguments))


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


def _unbounded_quotient(a: Array, b: Array) -> Array:
    size = np.abs(a) // np.abs(np.where(b == 0, 1, b))
    return np.where((a < 0) == (b < 0), size, -size)


def require_bits(bits: int, count: int = 1) -> None:
    if bits > _MOST_BITS:
        raise UnsupportedError(f"numbers of more than {_MOST_BITS:,} bits are not supported")
    limits.reserve(count * (bits // 8 + 40), "exact arithmetic")


def _unbounded_product(a: Array, b: Array) -> Array:
    require_bits((magnitude(a) * magnitude(b)).bit_length(), max(a.size, b.size))
    return a * b


def _unbounded_power(a: Array, b: Array) -> Array:
    """Rules raise only to powers from 0 up."""
    require_bits(magnitude(a).bit_length() * magnitude(b), max(a.size, b.size))
    return a**b


_UNBOUNDED: dict[str, Callable[[Array, Array], Array]] = _BINARY | {
    "add": np.add,
    "mul": _unbounded_product,
    "div": _unbounded_quotient,
    "mod": lambda a, b: a - b * _unbounded_quotient(a, b),
    "pow": _unbounded_power,
}


def evaluate(term: Term, values: Mapping[str, Array], unbounded: bool = False) -> Array:
    """The arrays, none of them empty, broadcast against each other. Conditions come out as Booleans.

    If `unbounded`, numbers are Python's, in arrays of at least one dimension.
    """
    if not isinstance(term, Call):
        if unbounded:
            return np.array(values[term] if isinstance(term, str) else term, ndmin=1).astype(object)
        if isinstance(term, str):
            return values[term]
        require_fit(abs(term))
        return np.array(term, np.int64)
    limits.check()
    name, arguments = term
    if name in MEMBERSHIPS:
        found = _is_member(evaluate(arguments[0], values, unbounded), arguments[1]) == (name == "in")
        return found.astype(object) if unbounded else found
    results = map(partial(evaluate, values=values, unbounded=unbounded), arguments)
    if isinstance(name, Tabled):
        found = name.at(list(results))
        require_fit(2**62 if found.dtype == object and not unbounded else 0)
        return found.astype(object) if unbounded else found
    if name == "abs":
        return np.abs(next(results))
    if name == "if":
        return np.where(next(results), next(results), next(results))
    if unbounded:
        return reduce(lambda a, b: _UNBOUNDED[name](a, b).astype(object), results)
    return reduce(_BINARY[name], results)


def evaluate_exactly(term: Term, values: Mapping[str, Array]) -> Array:
    """In Python's integers where 62 bits are too few, which is some twenty times slower."""
    try:
        return evaluate(term, values)
    except UnsupportedError:
        return evaluate(term, values, unbounded=True)


def _is_member(values: Array, collection: Term) -> Array:
    assert isinstance(collection, Call)
    listed = np.array(collection.arguments, np.int64)
    if collection.operator == "set":
        return np.isin(values, listed)
    return (listed[0] <= values) & (values <= listed[1])
